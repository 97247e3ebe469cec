"""The numerical tolerances, by what they mean. Each is absolute, unless its user scales it by a value."""

TINY = 1e-30
"""Stands in for zero where zero itself would fail, as in a divisor or a weight."""
EPSILON = 1e-12
"""Numbers this close differ only in their last binary digits."""
ROUNDING = 1e-9
"""The error that binary fractions gather in sums and quotients, as when three thirds miss 1."""
WRITTEN_ROUNDING = 1e-8
"""The error of a value that was written with nine decimals, and then computed with."""
RESOLUTION = 1e-6
"""The last decimal that users give or read. A smaller amount of power, energy or money counts as none."""

SMALLEST_COEFFICIENT = 1e-9
"""A solver drops the entries of its matrix up to this."""
FEASIBILITY = 1e-7
"""How far a solver may break a row or a bound, so a variable up to this is not in use."""
SOLVER_NOISE = 1e-6
"""How far a solver's values and objective may be off, once the errors of several rows add up."""
INTEGRALITY = 1e-5
"""How far a solver may leave a value from where it belongs: the loosest of the usual integrality tolerances."""
SMALLEST_GAP = 1e-9
"""The relative gap at which two objectives count as equal."""
TANGENT_ERROR = 1e-11
"""The share of a profit by which tangents may miss quadratic costs that count as exact."""

# The audit has its own, so that loosening the model's does not loosen the check.
AUDIT_ROUNDING = 1e-9
"""The error of the audit's own arithmetic."""
AUDIT_WRITTEN_ROUNDING = 1e-8
"""The error of the written values that it reads, and of the money that follows from them."""
AUDIT_FEASIBILITY = 1e-7
"""What it grants a solver on each row."""
AUDIT_NOISE = 1e-6
"""What it grants a bid or a bound, and the limits of a plant of a few kilowatts, which would hide a lot in more."""
AUDIT_LIMIT = 1e-5
"""By how much any other limit may be passed, in MW or MWh: ten watts."""
