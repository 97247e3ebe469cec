"""Reading the series of a case from numbers, pandas objects and tables, however they were saved.

Each layer knows only those before it: `text` (bytes to text), `delimited` and `binary` (rows of cells),
`cells`, `header`, `blocks` and `table` (a header and its rows), `units`, `wide` (a row or a column a day),
`numbers`, `stamps`, `layout` and `axis` (values and times), `entsoe` and
`exchanges` (publishers' own layouts), `long_form` (one series of several), `track` (the case's step), `columns`
and `objects` (named values in MW), `keys` and `reading` (a series), `preview` (a column without a case).
`paths` finds the files, and `opening` tells their formats apart: `archives` unpacks, and `records` flattens JSON.
`listing` reads no series, but an exchange's list of auctions.
"""

from vpp.files.keys import SERIES_KEYS
from vpp.files.reading import Reading, read_series
from vpp.files.text import read_text

__all__ = ["SERIES_KEYS", "Reading", "read_series", "read_text"]
