"""From a file's bytes to a table of cells, one module a format."""
