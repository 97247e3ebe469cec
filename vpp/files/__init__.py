"""Reading the series of a case from numbers, pandas objects and tables, however they were saved.

A file passes four stages, each a subpackage:

1. `formats` opens its bytes, whatever their format, as a table of cells.
2. `tables` holds that table, and reads its header, series, numbers and units.
3. `times` says when each row applies, and when it became known.
4. `tracks` brings the rows to the case's step, and holds forecast runs to the gate.

`columns` leads a file through them, and `objects` numbers and pandas objects, for `reading` (a case's series, with its
`keys`) and `preview` (a column without a case). All stages share `stamps` and `zones`: how times are spelt, and clocks.
"""

from vpp.files.formats.disk import read_text
from vpp.files.keys import SERIES_KEYS
from vpp.files.reading import Reading, read_series

__all__ = ["SERIES_KEYS", "Reading", "read_series", "read_text"]
