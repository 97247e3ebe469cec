"""What all methods share: the search, the master problem, and branch and bound."""
