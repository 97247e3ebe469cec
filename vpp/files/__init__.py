"""Reading the series of a case from numbers, pandas objects and tables, however they were saved.

The steps, in the order in which a file passes them:

1. The file: `paths` finds it, `archives` unpacks it, `text` decodes it, and `opening` hands it to `delimited`,
   `binary`, `records` (JSON), `entsoe` or `exchanges`.
2. The table: `cells`, `header`, `blocks` and `table` find it, `long_form` chooses one series of several, and `wide`
   turns a row or a column a day into a row a period.
3. The values: `numbers` and `units`.
4. The times: `stamps` parses them, `layout` finds their columns, `clocks` and `zones` their clock, and `moments`
   whether they are starts or ends. `placing`, `numbered` and `profile` make an `axis` of them.
5. The case's step: `fillers` and `track`.
6. Forecast runs: `issue_times` and `runs` keep them apart, and `vintages` holds them to the gate.
7. The series: `columns` leads a file through these steps, and `objects` numbers and pandas objects, for `reading`
   (a case's series, with its `keys` and `options`) and `preview` (a column without a case).

`listing` reads no series, but an exchange's list of auctions.
"""

from vpp.files.keys import SERIES_KEYS
from vpp.files.reading import Reading, read_series
from vpp.files.text import read_text

__all__ = ["SERIES_KEYS", "Reading", "read_series", "read_text"]
