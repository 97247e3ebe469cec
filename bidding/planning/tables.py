"""A solved plan as tables."""

import pandas as pd

from bidding.model.decisions import decision_table
from bidding.model.instance import Instance, Results
from vpp.series import Array
from vpp.tables import period_frame, tidy


def first_stage_tables(instance: Instance, plan: Array, results: Results) -> dict[str, pd.DataFrame]:
    """Give each product's orders, the commitment, and the assets' other decisions if they have any."""
    program, time, solved = instance.program, instance.case.time, instance.solved(plan, results)
    tables = {product.name: product.orders(plan[program.offers[product.name]], solved) for product in instance.products}
    on = pd.DataFrame({name: values.astype(int) for name, values in solved.commitment.items()})
    tables["commitment"] = pd.concat([period_frame(time), on], axis=1)
    if program.decisions:
        tables["decisions"] = decision_table({key: plan[column] for key, column in program.decisions.items()}, time)
    return tables


def dispatch_table(instance: Instance, results: Results) -> pd.DataFrame:
    """Give the content of `dispatch.csv`."""
    columns = {name: tidy(values).ravel() for name, values in results.columns.items()}
    return pd.concat([instance.paths.index_frame(), pd.DataFrame(columns)], axis=1)


def breakdown(results: Results, probabilities: Array) -> dict[str, float]:
    """Give the expected amount of each item of the profit, income first."""
    amounts = {item: float(probabilities @ each.sum(axis=1)) + 0.0 for item, each in results.money.items()}
    return dict(sorted(amounts.items(), key=lambda entry: (entry[1] <= 0, -abs(entry[1]))))
