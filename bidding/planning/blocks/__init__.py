"""Chooses block orders: for each part of the plant its windows, for each window its blocks, then the best groups."""
