"""Sizes past which input is refused at once. All lie well above real use."""

MAX_CASE_BYTES = 20 * 2**20
MAX_FILE_BYTES = 200 * 2**20
MAX_PERIODS = 2_000
MAX_SCENARIOS = 100_000
MAX_ASSETS = 1_000
MAX_SERIES_VALUES = 50_000_000
"""Scenarios × periods × uncertain series."""
MAX_MAGNITUDE = 1e9
"""The largest number in a case: beyond it the solver's tolerances exceed a cent."""
