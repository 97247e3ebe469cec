"""Joint paths from history: point forecasts, marginal distributions, and the copula that joins them."""
