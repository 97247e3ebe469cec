"""The audit's rules for sites and vehicles."""
