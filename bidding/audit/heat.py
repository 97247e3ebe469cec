"""The audit's rules for heat networks and what feeds them."""
