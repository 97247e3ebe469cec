"""The bids, the commitment and the dispatch as tables."""

import numpy as np
import pandas as pd

from bidding.methods.search import DECIMALS
from bidding.model.instance import Instance, Results
from vpp.series import Array
from vpp.timegrid import TimeGrid


def tidy(values: Array) -> Array:
    """Round away the solver's noise, and the sign of zero."""
    return values.round(DECIMALS) + 0.0


def period_frame(time: TimeGrid) -> pd.DataFrame:
    """Give the columns `period,start`."""
    return pd.DataFrame({"period": np.arange(1, time.size + 1), "start": time.labels})


def bid_table(instance: Instance, plan: Array) -> pd.DataFrame:
    """Give the content of `bids.csv`."""
    quantities = plan[np.concatenate(instance.program.curves)] * (instance.space.tick_mw or 1)
    return period_frame(instance.case.time).assign(price=np.nan, quantity_mw=tidy(quantities))


def commitment_table(instance: Instance, plan: Array) -> pd.DataFrame:
    """Give the content of `commitment.csv`."""
    on = {name: plan[columns].astype(int) for name, columns in instance.program.commitments.items()}
    return pd.concat([period_frame(instance.case.time), pd.DataFrame(on)], axis=1)


def dispatch_table(instance: Instance, results: Results) -> pd.DataFrame:
    """Give the content of `dispatch.csv`."""
    columns = {name: tidy(values).ravel() for name, values in results.columns.items()}
    return pd.concat([instance.paths.index_frame(), pd.DataFrame(columns)], axis=1)
