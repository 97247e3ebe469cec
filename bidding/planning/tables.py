"""The bids, the commitment and the dispatch as tables."""

import numpy as np
import pandas as pd

from bidding.model.instance import Instance, Results
from bidding.planning.curves import complete_curves
from bidding.results.tables import period_frame, tidy
from vpp.series import Array


def bid_table(instance: Instance, plan: Array, results: Results) -> pd.DataFrame:
    """Give the content of `bids.csv`."""
    lot_mw = instance.space.tick_mw or 1
    quantities = [plan[columns] * lot_mw for columns in instance.program.curves]
    if instance.case.bids.kind == "curve":
        on = {name: plan[columns] for name, columns in instance.program.commitments.items()}
        curves = complete_curves(instance, quantities, results.columns, on)
    else:
        curves = [(np.full(1, np.nan), quantity) for quantity in quantities]
    prices, volumes = (np.concatenate(part) for part in zip(*curves, strict=True))
    rows = period_frame(instance.case.time).iloc[np.repeat(np.arange(len(curves)), [len(p) for p, _ in curves])]
    return rows.assign(price=prices, quantity_mw=tidy(volumes)).reset_index(drop=True)


def commitment_table(instance: Instance, plan: Array) -> pd.DataFrame:
    """Give the content of `commitment.csv`."""
    on = {name: plan[columns].astype(int) for name, columns in instance.program.commitments.items()}
    return pd.concat([period_frame(instance.case.time), pd.DataFrame(on)], axis=1)


def dispatch_table(instance: Instance, results: Results) -> pd.DataFrame:
    """Give the content of `dispatch.csv`."""
    columns = {name: tidy(values).ravel() for name, values in results.columns.items()}
    return pd.concat([instance.paths.index_frame(), pd.DataFrame(columns)], axis=1)


def breakdown(results: Results, probabilities: Array) -> dict[str, float]:
    """Give the expected amount of each item of the profit, income first."""
    amounts = {item: float(probabilities @ each.sum(axis=1)) + 0.0 for item, each in results.money.items()}
    return dict(sorted(amounts.items(), key=lambda entry: (entry[1] <= 0, -abs(entry[1]))))
