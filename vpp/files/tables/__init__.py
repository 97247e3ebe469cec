"""A table of cells: its header and body, and the series, numbers and units in it."""
