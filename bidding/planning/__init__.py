"""From a case to an audited plan, and from a stored plan back to its dispatch."""
