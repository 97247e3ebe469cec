"""What the tables of all results share."""

import numpy as np
import pandas as pd

from vpp.series import Array
from vpp.timegrid import TimeGrid

DECIMALS = 9
"""Plans are rounded to this before they are priced, so that what is written is what was priced."""


def tidy(values: Array) -> Array:
    """Round away the solver's noise, and the sign of zero."""
    return values.round(DECIMALS) + 0.0


def period_frame(time: TimeGrid) -> pd.DataFrame:
    """Give the columns `period,start`."""
    return pd.DataFrame({"period": np.arange(1, time.size + 1), "start": time.labels})
