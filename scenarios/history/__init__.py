"""What was known at the gate: each series' information set, its lagged values, and whether it is enough."""
