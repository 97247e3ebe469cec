"""The delivery day: forecasts that follow the errors seen, one step of control, and the settlement."""
