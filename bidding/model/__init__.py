"""The two-stage model: built in Pyomo for one scenario, compiled for all."""
