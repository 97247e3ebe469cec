"""Linear and mixed-integer problems in matrix form, and the solvers behind them."""
