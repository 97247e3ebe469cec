"""Rows in time, brought to the case's step and held to its gate."""
