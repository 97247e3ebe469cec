"""The ways to find the best plan. All work on the same compiled program and give the same result type."""
