"""The second stage: each scenario's best dispatch for a fixed plan."""
