"""A solved plan as tables."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from bidding.model.decisions import decision_table
from bidding.model.instance import Instance, Results
from scenarios import ScenarioSet
from vpp.series import Array
from vpp.tables import period_frame, tidy


def first_stage_tables(instance: Instance, plan: Array, columns: Mapping[str, Array]) -> dict[str, pd.DataFrame]:
    """Give each product's orders, the commitment, and the assets' other decisions if they have any."""
    program, time, solved = instance.program, instance.case.time, instance.solved(plan, columns)
    tables = {product.name: product.orders(plan[program.offers[product.name]], solved) for product in instance.products}
    on = pd.DataFrame({name: values.astype(int) for name, values in solved.commitment.items()})
    tables["commitment"] = pd.concat([period_frame(time), on], axis=1)
    if program.decisions:
        tables["decisions"] = decision_table({key: plan[column] for key, column in program.decisions.items()}, time)
    return tables


def dispatch_table(results: Results, paths: ScenarioSet) -> pd.DataFrame:
    """Give the content of `dispatch.csv`."""
    columns = {name: tidy(values).ravel() for name, values in results.columns.items()}
    return pd.concat([paths.index_frame(), pd.DataFrame(columns)], axis=1)


def daily(results: Results) -> dict[str, Array]:
    """Give each scenario's amount of each item of the profit."""
    return {item: each.sum(axis=1) for item, each in results.money.items()}


def daily_co2_t(results: Results) -> Array:
    """Give each scenario's emissions."""
    tonnes: Array = results.co2_t.sum(axis=1)
    return tonnes


def breakdown(shares: Sequence[Mapping[str, Array]], probabilities: Array) -> dict[str, float]:
    """Give the expected amount of each item of the profit, income first, from each share's `daily` amounts."""
    amounts = {item: float(probabilities @ np.concatenate([each[item] for each in shares])) + 0.0 for item in shares[0]}
    return dict(sorted(amounts.items(), key=lambda entry: (entry[1] <= 0, -abs(entry[1]))))
