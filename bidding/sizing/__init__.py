"""What to build: the assets' own blocks over a weighted year, with each candidate's limits scaled by its units."""
