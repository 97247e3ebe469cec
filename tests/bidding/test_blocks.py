"""Exclusive groups of blocks: cases worked by hand, an independent model, and every outcome of the auction."""

import datetime as dt
import itertools
import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import tomli_w
from pytest import approx

import bidding
import vpp
from bidding.audit import audit
from bidding.output.report.plan_page import plan_page
from bidding.studies.strategies import Day, run_strategy
from tests.oracle import Oracle
from tests.plants import EXAMPLES, battery, case, given, random_tables, solve, tables

METHODS = ["ef", "benders", "ph"]
ENGINE = {"min_mw": 10, "max_mw": 10, "cost": {"linear": 50}, "start_cost": 100, "min_up_h": 2}
TWO_PEAKS = given([100, 100, 0, 0], [0, 0, 100, 100])


def engine(prices=TWO_PEAKS, blocks=2, **keys):
    return case(
        prices,
        thermal={"engine": ENGINE | keys.pop("unit", {})},
        bids={"blocks": blocks} | keys.pop("bids", {}),
        **keys,
    )


def blocks_of(plan):
    return plan.other_tables["blocks"]


def profiles(plan):
    """Give each group's volumes, with a row a block."""
    periods = range(1, plan.case.time.size + 1)
    return [
        rows.pivot(index="block", columns="period", values="quantity_mw").reindex(columns=periods).fillna(0).to_numpy()
        for _, rows in blocks_of(plan).groupby("group")
    ]


@pytest.mark.parametrize("method", METHODS)
def test_engine_lets_the_auction_pick_its_hours(method):
    plan = bidding.solve(engine(), method=method)
    assert (plan.objective, plan.foresight_bound, plan.rejection_costs[1]) == approx((900, 900, 900))
    assert profiles(plan)[0].tolist() == [[10, 10, 0, 0], [0, 0, 10, 10]]
    assert set(blocks_of(plan).price) == {(2 * 10 * 50 + 100) / 20}
    assert plan.commitment.engine.tolist() == [0] * 4


def test_limit_keeps_the_engine_off_on_the_cheap_day():
    assert bidding.solve(engine(given([100, 100], [20, 20]), blocks=1)).objective == approx(900 / 2)


def test_quarter_hours_earn_the_same():
    prices = given(*np.repeat(TWO_PEAKS["scenarios"], 4, axis=1))
    assert bidding.solve(engine(prices, step_minutes=15)).objective == approx(900)


@pytest.mark.parametrize("method", METHODS)
def test_battery_buys_in_the_cheaper_hour_and_sells_in_the_dearer(method):
    prices = given([10, 30, 100, 60], [30, 10, 60, 100])
    keys = {"battery": battery(soc_initial=0), "imbalance": {"deviation_cost": 1000}, "bids": {"blocks": 2}}
    assert solve(prices, method=method, **keys).objective == approx(100 - 10)


def test_scarce_groups_go_where_they_earn_most():
    # A choice of hours adds 10 to the buying and 20 to the selling.
    prices = given([10, 30, 100, 60], [30, 10, 60, 100])
    keys = {"battery": battery(soc_initial=0), "imbalance": {"deviation_cost": 1000}}
    plan = solve(prices, bids={"blocks": 2, "groups": 1}, **keys)
    assert (plan.objective, blocks_of(plan).quantity_mw.min()) == approx((100 - 20, 1))


def test_reservoir_sells_its_water_in_the_dearest_hour():
    lake = {"lake": {"capacity_mwh": 5, "discharge_mw": 5, "soc_initial": 1, "soc_final": 0}}
    plan = solve(given([90, 10, 20], [10, 80, 20], [-5, -5, -5]), hydro=lake, bids={"blocks": 3})
    assert plan.objective == approx(5 * (90 + 80 + 0) / 3)


def test_flexible_load_shifts_by_blocks():
    town = {"town": {"demand_mw": 10, "flex_up": 0.5, "flex_down": 0.5}}
    plan = solve(given([10, 50], [50, 10]), load=town, bids={"blocks": 2}, imbalance={"deviation_cost": 1000})
    assert plan.objective == approx(-(15 * 10 + 5 * 50))


def heated(demand, **more):
    chp = {"engine": ENGINE | {"heat": "town", "heat_ratio": 1, "min_up_h": 0, "cost": {"linear": 80}}}
    return {"heat": {"town": {"demand_mw": demand, "dump_mw": 10}}, "chp": chp, "bids": {"blocks": 2}, **more}


def test_chp_prices_its_blocks_net_of_the_boiler_that_it_spares():
    boiler = {"gas": {"heat": "town", "max_heat_mw": 10, "efficiency": 1, "fuel_price": 30}}
    plan = solve(TWO_PEAKS, **heated(10, boiler=boiler))
    assert plan.objective == approx(900 - 4 * 10 * 30)
    assert set(blocks_of(plan).price) == {55}


def test_unit_that_the_plant_needs_runs_in_every_block(tmp_path):
    # Only the engine can serve the first hour's load, at a loss on the day of the late peak.
    load = {"town": {"demand_mw": [10, 0, 0, 0]}}
    plant = engine(load=load, grid={"import_limit_mw": 0}, unit={"min_up_h": 0}, imbalance={"deviation_cost": 1000})
    plan = bidding.solve(plant)
    assert plan.objective == approx(-600 + (500 + 900) / 2)
    assert plan.commitment.engine[0] == 1
    assert (blocks_of(plan).query("period == 1").engine == 1).all()


def test_block_may_pass_the_export_limit_by_what_the_plant_uses_itself():
    plan = bidding.solve(engine(load={"works": {"demand_mw": 2}}, grid={"export_limit_mw": 8}))
    assert plan.objective == approx(900 - 2 * 2 * 100)


def test_block_limit_holds():
    plan = bidding.solve(engine(unit={"min_mw": 4}, bids={"block_limit_mw": 6}))
    assert blocks_of(plan).quantity_mw.max() == 6


def test_known_prices_give_an_empty_file_that_can_be_read_back(tmp_path):
    plant = engine([100, 100, 0, 0])
    plan = bidding.solve(plant)
    assert "nordpool-block-orders.json" not in [file.name for file in plan.write(tmp_path)]
    assert (tmp_path / "blocks.csv").read_text().strip() == "group,block,price,period,start,quantity_mw,engine"
    assert "prices are known" in str(plan.notes)
    assert not plan.warnings
    assert bidding.evaluate(plant, tmp_path).expected_profit == approx(900)
    assert bidding.operate(plant, tmp_path).profit == approx(900)


class WithBlocks(Oracle):
    """The textbook model for given blocks, which it clears by itself."""

    def __init__(self, tables, plan):
        super().__init__(tables)
        self.table, self.planned, self.curves = blocks_of(plan), self.units, self.bids
        least, most = (sum(pick(mw, axis=0, initial=0) for mw in profiles(plan)) for pick in (np.min, np.max))
        for t, steps in enumerate(self.curves):
            for step in steps:
                self.m.addCons(step + most[t] <= step.getUbOriginal() + 1e-9)
                self.m.addCons(step + least[t] >= step.getLbOriginal() - 1e-9)

    def profit(self, s):
        price, sold, set_on = np.array(self.series(self.tables["market"]["price"], s)), np.zeros(self.n), {}
        for _, group in self.table.groupby("group"):
            surplus = (group.quantity_mw * (price[group.period - 1] - group.price)).groupby(group.block).sum().round(6)
            for row in group[group.block == surplus.idxmax()].to_dict("records") if surplus.max() >= 0 else ():
                sold[row["period"] - 1] += row["quantity_mw"]
                set_on |= {(name, row["period"] - 1): row[name] for name in self.planned if pd.notna(row[name])}
        self.units = {name: self.commit(unit) for name, unit in self.tables["thermal"].items()}
        for name, t in itertools.product(self.units, range(self.n)):
            self.m.addCons(self.units[name][0][t] == set_on.get((name, t), self.planned[name][0][t]))
        self.bids = [[step + sold[t] for step in steps] for t, steps in enumerate(self.curves)]
        return super().profit(s)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("seed", [3, 5, *(pytest.param(seed, marks=pytest.mark.slow) for seed in (1, 7, 9, 11))])
def test_rest_of_the_plan_is_optimal_for_its_blocks(seed, method):
    features = [["negative", "risk"], ["curves", "two_price"], ["quarter_hours", "ticks"]][seed % 3]
    random = random_tables(seed, ["commitment", *features], periods=5, scenarios=4)
    plain = Oracle(random).solve()
    plan = bidding.solve(vpp.build_case(random, {"bids.blocks": 3}), method=method, gap=1e-6)
    assert len(blocks_of(plan))
    best = WithBlocks(random, plan).solve()
    assert plain <= plan.objective + 1e-3
    assert plan.objective - 1e-2 <= best <= plan.bound + 1e-2 <= plan.foresight_bound + 1
    assert plan.objective == approx(best, abs=1e-2) or plan.status == "feasible"


@pytest.mark.parametrize(("seed", "tick", "loss"), [(0, None, 0.02), (1, 0.1, 0), (2, 0.5, 0), (3, None, 0)])
def test_battery_can_deliver_every_combination_of_its_blocks(seed, tick, loss):
    rng = np.random.default_rng(seed)
    prices = 40 + 50 * np.sin(np.arange(12)) + rng.normal(0, 15, (40, 12))
    store = {"capacity_mwh": 9, "charge_mw": 4, "discharge_mw": 5, "loss_per_h": loss, "soc_min": 0.1}
    store |= {"charge_efficiency": 0.93, "discharge_efficiency": 0.88}
    bids = {"blocks": 4} | ({"volume_tick_mw": tick} if tick else {})
    plan = solve(given(*prices), battery={"bess": store}, bids=bids, imbalance={"deviation_cost": 1e4})
    groups = profiles(plan)
    assert len(groups) > 2
    assert all((mw >= 0).all() or (mw <= 0).all() for mw in groups)
    for accepted in itertools.product(*groups):
        level, position = 4.5, plan.bids.quantity_mw.to_numpy() + sum(accepted)
        for mw in position:
            level = level * (1 - loss) - (mw / 0.88 if mw > 0 else mw * 0.93)
            assert -4 - 1e-5 <= mw <= 5 + 1e-5
            assert 0.9 - 1e-4 <= level <= 9 + 1e-4
        assert level >= 4.5 - 1e-4


def test_blocks_are_chosen_on_more_paths_than_are_kept():
    prices = given(*(100 * np.roll([1, 1, 0, 0, 0], shift) for shift in range(4)))
    plan = bidding.solve(engine(prices, blocks=4, scenarios={"keep": 2}))
    assert (len(plan.paths), len(profiles(plan)[0])) == (2, 4)


def test_curve_does_not_sell_again_what_blocks_may_sell():
    plan = bidding.solve(engine(bids={"kind": "curve"}, unit={"min_mw": 5}))
    assert plan.bids.quantity_mw.max() == 0


@pytest.fixture
def written(tmp_path):
    plant = engine(nordpool={"auction_id": "A", "portfolio": "P", "area_code": "NO2", "contract_ids": list("wxyz")})
    bidding.solve(plant).write(tmp_path, report=False)
    return plant, tmp_path


def test_order_file_counts_selling_as_negative_and_keeps_the_ids(written):
    order = json.loads((written[1] / "nordpool-block-orders.json").read_text())
    assert [order[key] for key in ("auctionId", "portfolio", "areaCode")] == ["A", "P", "NO2"]
    first, second = order["blocks"]
    assert second["periods"] == [{"contractId": "y", "volume": -10}, {"contractId": "z", "volume": -10}]
    assert (first["price"], first["minimumAcceptanceRatio"]) == (55, 1)
    assert first["name"] != second["name"]
    assert first["exclusiveGroup"] == second["exclusiveGroup"] == "G1"


def test_later_plan_without_blocks_leaves_none_of_their_files(written):
    bidding.solve(engine(blocks=0)).write(written[1], report=False)
    assert not list(written[1].glob("*block*"))


def test_evaluation_and_operation_clear_the_files(written):
    assert bidding.evaluate(*written).expected_profit == approx(900)
    day = bidding.operate(*written, scenario=2)
    assert (day.profit, day.commitment.engine.tolist()) == (approx(900), [0, 0, 1, 1])


@pytest.mark.parametrize(
    ("prices", "hours"),
    [([60, 60, 60, 60], [1, 1, 0, 0]), ([55, 55, 0, 0], [1, 1, 0, 0]), ([54.99, 55, 0, 0], [0, 0, 0, 0])],
)
def test_tie_goes_to_the_lowest_number_and_no_surplus_is_enough(written, prices, hours):
    assert bidding.operate(engine(prices), written[1]).commitment.engine.tolist() == hours


@pytest.mark.parametrize(
    ("edit", "message"),
    [
        (lambda t: t.assign(price=[55, 56, 55, 55]), "block 1: its rows differ in price"),
        (lambda t: t.assign(block=[1, 2, 1, 2]), "consecutive periods"),
        (lambda t: t.assign(quantity_mw=[10, 10, -1, -1]), "both buys and sells"),
        (lambda t: t.assign(engine=[1, 0, 1, 1]), "block 1: .*after 1 h, but min_up_h is 2"),
        (lambda t: t.assign(engine=[1, 1, 2, 1]), "0, 1 or nothing"),
        (lambda t: t.assign(group=[1, 1, 2, 2]), "groups 1 and 2 both set engine"),
        (lambda t: t.assign(period=[1, 2, 4, 5], start=""), "has a period 5"),
        (lambda t: t.assign(price=[None, 55, 55, 55]), "number under price"),
        (lambda t: t.drop(columns="engine"), "no column 'engine'"),
    ],
)
def test_edited_blocks_are_checked(written, edit, message):
    edit(pd.read_csv(written[1] / "blocks.csv").query("quantity_mw > 0")).to_csv(written[1] / "blocks.csv", index=False)
    with pytest.raises(vpp.InputError, match=message):
        bidding.evaluate(*written)


@pytest.mark.parametrize(
    ("edit", "message"),
    [
        (lambda t: t.assign(price=101.0), "cleared position"),
        (lambda t: t.assign(price=55.001), "ticks"),
        (lambda t: pd.concat([t, t.head(1).assign(block=3, price=3000.0)]), "Block 3 .*min_up_h"),
        (lambda t: pd.concat([t, t.head(2).assign(group=2, price=3000.0, engine=None)]), "may together pass"),
    ],
)
def test_audit_clears_the_blocks_itself(edit, message):
    plan = bidding.solve(engine())
    with pytest.raises(vpp.AuditError, match=message):
        audit(replace(plan, other_tables={"blocks": edit(blocks_of(plan).query("quantity_mw > 0"))}))


@pytest.mark.parametrize("file", ["blocks.csv", "commitment.csv"])
def test_unit_without_a_column_does_not_take_that_of_another(tmp_path, file):
    plant = case(TWO_PEAKS, thermal={"gas": ENGINE, "biogas": ENGINE}, bids={"blocks": 2})
    bidding.solve(plant).write(tmp_path, report=False)
    pd.read_csv(tmp_path / file).drop(columns="gas").to_csv(tmp_path / file, index=False)
    with pytest.raises(vpp.InputError, match=f"{file} has no column 'gas'"):
        bidding.evaluate(plant, tmp_path)


@pytest.mark.parametrize(
    ("edit", "doubt"),
    [
        ({"price": -9999}, "priced beyond the floor or the cap"),
        ({"price": 55.001}, "off the price tick"),
        ({"quantity_mw": 9.5}, "off the volume tick"),
    ],
)
def test_evaluation_names_a_block_that_the_exchange_would_refuse(written, edit, doubt):
    plant, file = engine(bids={"volume_tick_mw": 1}), written[1] / "blocks.csv"
    assert "blocks.csv" not in str(bidding.evaluate(plant, written[1]).warnings)
    pd.read_csv(file).assign(**edit).to_csv(file, index=False)
    assert f"blocks.csv: block 1 of group 1 is {doubt}." in bidding.evaluate(plant, written[1]).warnings


def test_unit_may_not_bear_the_name_of_a_column():
    with pytest.raises(vpp.InputError, match=r"thermal\.price"):
        bidding.solve(case(TWO_PEAKS, thermal={"price": ENGINE}, bids={"blocks": 2}))


@pytest.mark.slow
def test_sweep_and_backtest_clear_blocks(run, tmp_path):
    day = given(*np.repeat(TWO_PEAKS["scenarios"], 6, axis=1))
    (tmp_path / "case.toml").write_text(tomli_w.dumps(tables(day, thermal={"engine": ENGINE})))
    (tmp_path / "study.toml").write_text('case = "case.toml"\n[[sweep]]\nname = "n"\nvary = { "bids.blocks" = [2] }')
    run("sweep", "study.toml", "--jobs", 1)
    assert pd.read_csv(tmp_path / "out/runs.csv").expected_profit.tolist() == approx([0, 12 * 500 - 100])
    days = bidding.backtest(vpp.load_case(EXAMPLES / "blocks"), "2026-10-22", "2026-10-22", jobs=1).days
    assert days.status.isin(["optimal", "feasible"]).all()


def test_report_gives_the_chances_and_the_cost_of_a_rejection():
    page = plan_page(bidding.solve(engine(scenarios={"probabilities": [0.3, 0.7]})))
    for text in ("1 \\u00b7 70%", "engine is on with a chance of 30%", "Group 1 sells for engine", "900.00"):
        assert text in page


@pytest.mark.slow
def test_dispatch_on_which_the_quick_pivoting_rule_stalls_is_solved_by_the_usual_one(real_data):
    plant = vpp.load_case(real_data / "cases/real/horns-rev-trading.toml", {"bids.blocks": 24})
    real, expected = (
        {"engine": {"on": True, "hours": 2.0, "output_mw": mw}, "bess": {"energy_mwh": 20.0}}
        for mw in (19.41060028, 25.742751352)
    )
    day = Day(plant.tables, plant.folder, dt.date(2017, 8, 2), "stochastic", real, expected, None, False, {"gap": None})
    assert run_strategy(day)["fallbacks"] == 0
