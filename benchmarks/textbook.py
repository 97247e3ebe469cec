"""The baseline: the extensive form as a textbook writes it. python benchmarks/textbook.py CASE GAP.

Pyomo and HiGHS, eight tangents a unit, plain ramp rows, and a binary for the battery and for the load in each
period and scenario. It covers what the benchmark cases use, and its tangents overrate the profit a little.
"""

import sys

import numpy as np
import pyomo.environ as pyo

import scenarios
import vpp


def commit(block, unit, periods):
    """Add a unit's states and minimum times."""
    block.on, block.start, block.stop = (pyo.Var(periods, domain=pyo.Binary) for _ in range(3))
    block.rows = pyo.ConstraintList()
    for t in periods:
        block.rows.add(block.on[t] - (block.on[t - 1] if t else int(unit.initial_on)) == block.start[t] - block.stop[t])
        block.rows.add(sum(block.start[k] for k in periods[: t + 1][-int(unit.min_up_h) :]) <= block.on[t])
        block.rows.add(sum(block.stop[k] for k in periods[: t + 1][-int(unit.min_down_h) :]) <= 1 - block.on[t])
    return sum(unit.start_cost * block.start[t] + unit.stop_cost * block.stop[t] for t in periods)


def run_unit(block, state, unit, periods, carbon):
    """Add a unit's output in one scenario, and give its cost."""
    block.p, block.square = pyo.Var(periods, bounds=(0, None)), pyo.Var(periods, bounds=(0, None))
    block.rows = pyo.ConstraintList()
    a, b, c = (getattr(unit.cost, k) + carbon * getattr(unit.co2_kg, k) for k in ("quadratic", "linear", "no_load"))
    for t in periods:
        before, was_on = (block.p[t - 1], state.on[t - 1]) if t else (unit.min_mw * unit.initial_on, unit.initial_on)
        block.rows.add(block.p[t] >= unit.min_mw * state.on[t])
        block.rows.add(block.p[t] <= unit.max_mw * state.on[t])
        block.rows.add(block.p[t] - before <= unit.ramp_up_mw_per_h * was_on + unit.startup_limit_mw * state.start[t])
        fall = unit.ramp_down_mw_per_h * state.on[t] + unit.shutdown_limit_mw * state.stop[t]
        block.rows.add(before - block.p[t] <= fall)
        for at in np.linspace(unit.min_mw, unit.max_mw, 8):
            block.rows.add(block.square[t] >= 2 * at * block.p[t] - at**2)
    return sum(a * block.square[t] + b * block.p[t] + c * state.on[t] for t in periods)


def scenario_profit(block, model, case, units, wind):
    """Add one scenario, and give its profit."""
    periods, battery, load, rule = case.time.periods, case.assets["bess"], case.assets["town"], case.imbalance
    price, demand = (case.series[path].source.values for path in ("market.price", "load.town.demand_mw"))
    for name in ("wind", "charge", "discharge", "up", "down", "short", "long"):
        block.add_component(name, pyo.Var(periods, bounds=(0, None)))
    size = battery.capacity_mwh
    block.energy = pyo.Var(periods, bounds=(battery.soc_min * size, battery.soc_max * size))
    block.charging, block.raising = pyo.Var(periods, domain=pyo.Binary), pyo.Var(periods, domain=pyo.Binary)
    block.unit, block.rows = pyo.Block(list(units)), pyo.ConstraintList()
    carbon = case.market.co2_price_per_t / 1000
    profit = -sum(run_unit(block.unit[name], model.unit[name], unit, periods, carbon) for name, unit in units.items())
    for t in periods:
        served = demand[t] + block.up[t] - block.down[t]
        stored = block.charge[t] * battery.charge_efficiency - block.discharge[t] / battery.discharge_efficiency
        supply = block.wind[t] + sum(block.unit[name].p[t] for name in units) + block.discharge[t] - block.charge[t]
        for row in (
            block.wind[t] <= wind[t],
            block.charge[t] <= battery.charge_mw * block.charging[t],
            block.discharge[t] <= battery.discharge_mw * (1 - block.charging[t]),
            block.energy[t] == (block.energy[t - 1] if t else battery.soc_initial * size) + stored,
            block.up[t] <= load.flex_up * demand[t] * block.raising[t],
            block.down[t] <= load.flex_down * demand[t] * (1 - block.raising[t]),
            supply - served == model.bid[t] - block.short[t] + block.long[t],
        ):
            block.rows.add(row)
        sold = model.bid[t] - (1 + rule.shortfall_markup) * block.short[t] + (1 - rule.surplus_discount) * block.long[t]
        profit += price[t] * sold + load.retail_price * served - load.shift_cost * block.down[t]
    block.rows.add(block.energy[periods[-1]] >= battery.soc_initial * size)
    block.rows.add(sum(block.up[t] - block.down[t] for t in periods) == 0)
    return profit


def main(file, gap):
    """Build, solve, and print the objective."""
    case = vpp.load_case(file)
    paths = scenarios.build(case)
    units = {name: asset for name, asset in case.assets.items() if asset.kind == "thermal"}
    model = pyo.ConcreteModel()
    model.bid = pyo.Var(case.time.periods, bounds=(-100, 150))
    model.unit, model.scenario = pyo.Block(list(units)), pyo.Block(range(len(paths)))
    switching = sum(commit(model.unit[name], unit, case.time.periods) for name, unit in units.items())
    winds = paths.values["wind.farm.output_mw"]
    profits = [scenario_profit(model.scenario[s], model, case, units, wind) for s, wind in enumerate(winds)]
    expected = sum(probability * profit for probability, profit in zip(paths.probabilities, profits, strict=True))
    model.profit = pyo.Objective(expr=expected - switching, sense=pyo.maximize)
    pyo.SolverFactory("appsi_highs").solve(model, options={"mip_rel_gap": gap})
    print(pyo.value(model.profit))


if __name__ == "__main__":
    main(sys.argv[1], float(sys.argv[2]))
