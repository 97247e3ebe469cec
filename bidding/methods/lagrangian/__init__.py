"""Gradient ascent on many bids, with a Lagrangian bound."""
