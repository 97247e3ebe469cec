"""Sizes past which input is refused at once. All lie well above real use."""

MAX_CASE_BYTES = 20 * 2**20
MAX_FILE_BYTES = 200 * 2**20
MAX_PERIODS = 2_000
MAX_YEAR_PERIODS = 366 * 96
"""In a sizing case."""
MAX_SEPARATE_UNITS = 50
"""Of one candidate whose units start and stop one by one."""
MAX_SCENARIOS = 100_000
MAX_ASSETS = 1_000
MAX_SERIES_VALUES = 50_000_000
"""Scenarios × periods × uncertain series."""
MAX_MAGNITUDE = 1e9
"""The largest number in a case: beyond it the solver's tolerances exceed a cent."""
MAX_TABLE_CELLS = 30_000_000
MAX_XML_TAGS = 5_000_000
"""Twenty years of one series in quarter-hours."""
MAX_UNPACKED_BYTES = 200 * 2**20
"""What an archive, a workbook or a Parquet file may hold once it is unpacked."""
MAX_ARCHIVE_DEPTH = 3
MAX_JSON_VALUES = 5_000_000
MAX_JSON_DEPTH = 32
MAX_FILES = 20_000
"""That one wildcard matches, or one archive holds: fifty years of a file a day."""
MAX_HISTORY_PERIODS = 2_000_000
"""From a file's first time to its last, at the case's step: 57 years of quarter-hours."""
MAX_RUNS = 10_000
"""In one batch."""
MAX_FUNDAMENTALS = 20
