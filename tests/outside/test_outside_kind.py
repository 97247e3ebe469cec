"""A kind from another package works in every command."""

import json
import multiprocessing
import os
from importlib import import_module
from pathlib import Path

import pandas as pd
import pytest
from pyomo.core import Constraint, Integers, Var
from pytest import approx

import bidding
import vpp
from bidding.audit.registration import REGISTERED
from tests.bidding.test_operation import hand_made
from tests.plants import case, given
from vpp.assets import KINDS
from vpp.modelling import Asset, Measure

HERE = Path(__file__).parent
CASE = f"""
[time]
day = 2026-06-15
zone = "UTC"
[market]
price = {[10] * 12 + [50] * 12}
"""
STACK = "[electrolyser.stack]\nmax_mw = 2\nmin_mw = 0.5\nhydrogen_price = 30\n"
KEYS = {"max_mw": 2, "min_mw": 0.5, "hydrogen_price": 30}
# Hydrogen pays 20 more than power costs for half of the day, and 20 less for the other half.
PROFIT = 12 * 2 * 20 - 12 * 0.5 * 20


def install(folder, entry):
    (info := folder / "hydrogen-1.dist-info").mkdir(exist_ok=True)
    (info / "METADATA").write_text("Name: hydrogen\nVersion: 1\n")
    (info / "entry_points.txt").write_text(f"[vpp.assets]\n{entry}\n")


@pytest.fixture
def installed(tmp_path, monkeypatch):
    install(tmp_path, "electrolyser = electrolyser")
    monkeypatch.setenv("PYTHONPATH", os.pathsep.join(map(str, (HERE, tmp_path, HERE.parents[1]))))
    (tmp_path / "case.toml").write_text(CASE + STACK)
    return lambda folder: json.loads((tmp_path / folder / "summary.json").read_text())


@pytest.fixture
def outside(monkeypatch):
    monkeypatch.syspath_prepend(HERE)
    module = import_module("electrolyser")
    bidding.register_asset(module.Electrolyser, module.check)
    yield module
    del KINDS["electrolyser"]
    REGISTERED.clear()


def test_it_is_checked_bid_evaluated_operated_and_drawn(installed, run, tmp_path):
    assert "electrolyser.stack" in run("check", "case.toml").stdout
    run("bid", "case.toml", "--out", "plan")
    assert installed("plan")["expected_profit"] == approx(PROFIT)
    page = (tmp_path / "plan" / "report.html").read_text("utf-8")
    assert "Hydrogen" in page
    assert "#b5689b" in page
    assert f"{PROFIT:.2f}" in run("evaluate", "case.toml", "--bids", "plan", "--out", "worth").stdout
    run("operate", "case.toml", "--bids", "plan", "--out", "day")
    assert installed("day")["profit"] == approx(PROFIT)


def test_on_ranks_its_rule_sees_every_scenario(installed, run, mpiexec, tmp_path):
    install(tmp_path, "pump = pump")
    (tmp_path / "case.toml").write_text(
        'time = { day = 2026-06-15, zone = "UTC", periods = 1 }\nmarket.price = 100\n'
        f"risk = {{ cvar_weight = 1, cvar_level = 1 }}\npump.well.need_mw.scenarios = {[[2]] * 49 + [[8]]}"
    )
    run("bid", "case.toml", "--no-report", launcher=mpiexec())
    # The worst case is the last scenario's 8 MW, and they cost least if all are bought ahead.
    assert installed("out")["objective"] == approx(-800)
    assert pd.read_csv(tmp_path / "out" / "dispatch.csv")["well.demand_mw"].sum() == approx(49 * 2 + 8)


def test_workers_sweep_and_backtest_it(installed, run, tmp_path):
    study = 'case = "case.toml"\n[[sweep]]\nname = "size"\nscale = { "electrolyser.*.max_mw" = [2] }'
    (tmp_path / "study.toml").write_text(study)
    run("sweep", "study.toml", "--jobs", 2, "--out", "sweep")
    profits = pd.read_csv(tmp_path / "sweep" / "runs.csv")["expected_profit"]
    assert profits.tolist() == approx([PROFIT, PROFIT + 12 * 2 * 20])
    run("backtest", "case.toml", "--from", "2026-06-15", "--to", "2026-06-16", "--jobs", 2, "--out", "past")
    assert pd.read_csv(tmp_path / "past" / "days.csv")["profit"].tolist() == approx([PROFIT] * 6)


def test_it_is_sized_from_a_catalogue_and_the_fleet_bids(installed, run, tmp_path):
    (tmp_path / "offers.csv").write_text("name,maker,candidate.upkeep_per_mw_year\ncheap,A,1000\ndear,B,70000\n")
    common = "max_mw = 2, min_mw = 0.5, hydrogen_price = 30, candidate.max_units = 3"
    catalogue = f'[catalogue.h2]\nkind = "electrolyser"\nfile = "offers.csv"\ncommon = {{ {common} }}\n'
    (tmp_path / "case.toml").write_text(f"{CASE}{catalogue}[size]\ntypical_days = 12\n")
    run("size", "case.toml", "--out", "fleet")
    assert installed("fleet")["annual_cost"] == approx(3 * (2 * 1000 - 365 * PROFIT))
    run("bid", "fleet/fleet.toml", "--out", "plan")
    assert installed("plan")["expected_profit"] == approx(3 * PROFIT)


@pytest.mark.parametrize(("module", "message"), [("no_such_module", "failed to load"), ("json", "must call")])
def test_broken_entry_point_is_named_only_where_a_case_needs_it(installed, run, tmp_path, module, message):
    install(tmp_path, f"electrolyser = {module}")
    assert f"{module} {message}" in run("check", "case.toml", status=2).stderr
    (tmp_path / "case.toml").write_text(CASE)
    run("check", "case.toml")


def test_workers_that_inherit_nothing_are_told_of_it(outside, monkeypatch):
    spawn = multiprocessing.get_context("spawn")
    monkeypatch.setattr(multiprocessing, "get_context", lambda _: spawn)
    plant = case([10] * 12 + [50] * 12, electrolyser={"stack": KEYS})
    assert bidding.backtest(plant, "2026-06-15", "2026-06-15", jobs=1).days.profit.tolist() == approx([PROFIT] * 3)


@pytest.mark.parametrize("method", ["ef", "benders", "ph"])
def test_it_bids_from_behind_a_meter(outside, method):
    site = {"works": {"import_price": 5}}
    plant = case(given([5, 50], [15, 50]), site=site, electrolyser={"stack": KEYS | {"site": "works"}})
    assert bidding.solve(plant, method=method).expected_profit == approx(2 * (30 - 10 - 5) - 0.5 * (50 + 5 - 30))


def test_its_limit_is_blamed_in_a_bid_and_excused_in_operation(outside, tmp_path):
    plant = case([10, 10], grid={"import_limit_mw": 0.2}, electrolyser={"stack": KEYS})
    with pytest.raises(vpp.InfeasibleError, match=r"it lacks 0\.3 MW"):
        bidding.solve(plant)
    day = bidding.operate(plant, hand_made(tmp_path, 0, 0))
    assert "electrolyser.stack least load: off by 0.3" in " ".join(day.warnings)


def test_its_rule_can_refuse_a_plan(outside):
    bidding.register_asset(outside.Electrolyser, lambda asset, books: None)
    with pytest.raises(vpp.AuditError):
        bidding.solve(case([10], electrolyser={"stack": KEYS}))


@pytest.mark.parametrize(
    ("traits", "message"),
    [
        ({"kind": "battery"}, "battery is taken by .*Battery"),
        ({"kind": "market"}, "market is taken by a key"),
        ({}, "electrolyser is taken"),
        ({"kind": "fuel.cell"}, "cannot head a table"),
        ({"kind": "cell", "measure": Measure("size")}, "has no key size"),
    ],
)
def test_bad_kind_is_refused(outside, traits, message):
    before = dict(KINDS)
    with pytest.raises(vpp.InputError, match=message):
        bidding.register_asset(type("Other", (outside.Electrolyser,), {"__module__": __name__, **traits}), print)
    assert before == KINDS


@pytest.mark.parametrize(("kind", "message"), [(dict, "not a kind of asset"), (Asset, "lacks dispatch and trade_r")])
def test_what_is_no_whole_asset_is_refused(kind, message):
    with pytest.raises(vpp.InputError, match=message):
        bidding.register_asset(kind, print)


@pytest.fixture
def contracted(outside):
    """It pays 12 for each stack that it books for the day, and may promise hydrogen at 60 by period."""

    class Contracted(outside.Electrolyser):
        kind = "contracted"

        def commit(self, plan, ledger):
            plan.stacks = Var(domain=Integers, bounds=(0, 2))
            plan.promised = Var(ledger.time.periods, bounds=(0, self.max_mw))

        def dispatch(self, block, plan, ledger):
            super().dispatch(block, plan, ledger)
            block.kept = Constraint(ledger.time.periods, rule=lambda b, t: b.demand[t] >= plan.promised[t])
            block.booked = Constraint(ledger.time.periods, rule=lambda b, t: b.demand[t] <= 5 * plan.stacks)
            ledger.earn("contract", lambda t: 30 * plan.promised[t] - 6 * plan.stacks)

    def check(asset, books):
        outside.check(asset, books)
        promised, stacks = (books.decision(asset.name, name) for name in ("promised", "stacks"))
        books.within("its promise", books.column(asset.name, "demand_mw"), promised, 5 * stacks)
        books.money["contract"] += 30 * promised - 6 * stacks

    bidding.register_asset(Contracted, check)
    keys = {"max_mw": 10, "hydrogen_price": 30}
    yield case(given([20, 20], [60, 120]), bids={"kind": "curve"}, contracted={"h2": keys})
    del KINDS["contracted"]


def test_decisions_other_than_on_and_off_stay_fixed_after_the_gate(contracted, tmp_path):
    bidding.solve(contracted).write(tmp_path)
    table = pd.read_csv(tmp_path / "decisions.csv")
    assert table["value"].tolist() == [2, 10, 0]
    assert json.loads((tmp_path / "summary.json").read_text())["format"] == 2
    # Chosen anew, the promise would be 10 in both periods of the cheap day, for 800 in place of 500.
    assert bidding.evaluate(contracted, tmp_path).expected_profit == approx(250 - 24)
    assert [bidding.operate(contracted, tmp_path, scenario=n).profit for n in (1, 2)] == approx([500 - 24, -24])

    table.assign(value=[2, 5, 0]).to_csv(tmp_path / "decisions.csv", index=False)
    assert bidding.operate(contracted, tmp_path, scenario=1).profit == approx(350 - 24)

    bidding.solve(case([10, 10])).write(tmp_path)
    assert not (tmp_path / "decisions.csv").exists()
    assert json.loads((tmp_path / "summary.json").read_text())["format"] == 1


@pytest.mark.parametrize(
    ("edit", "message"),
    [
        (lambda table: table.assign(value=[1.5, 5, 0]), "h2.stacks is 1.5. Give a whole number from 0 to 2"),
        (lambda table: table.assign(value=[2, 11, 0]), "h2.promised in period 1 is 11"),
        (lambda table: table.head(2), "h2.promised in period 2 is missing"),
        (lambda table: table.replace("h2.stacks", "h2.cells"), "h2.cells is not a decision"),
        (lambda table: pd.concat([table, table.tail(1)]), "stands twice"),
    ],
)
def test_edited_decisions_are_checked(contracted, tmp_path, edit, message):
    bidding.solve(contracted).write(tmp_path, report=False)
    edit(pd.read_csv(tmp_path / "decisions.csv")).to_csv(tmp_path / "decisions.csv", index=False)
    for use in (bidding.evaluate, lambda *given: bidding.operate(*given, scenario=1)):
        with pytest.raises(vpp.InputError, match=message):
            use(contracted, tmp_path)
