"""Runs issued after the gate never reach a bid, and reach operation only once they are issued."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import bidding
import scenarios
import vpp
from bidding.operation.outlook import Outlook
from bidding.studies.batch import fingerprint
from scenarios.scoring import score
from tests.plants import battery, case

FARM = "wind.farm.output_mw"
FORMS = {
    "forecast": {"forecast": "mid", "actual": "out"},
    "quantiles": {"quantiles": {"0.1": "low", "0.5": "mid", "0.9": "high"}, "actual": "out"},
    "error_sd": {"forecast": "mid", "error_sd": 0.1},
    "known": {"column": "mid"},
    "given": {"scenarios": ["low", "high"]},
}


def archive(folder, form, late, *, apart=False):
    """A farm with three runs for each of 30 days. The two after the gate are `late` MW off the truth."""
    folder.mkdir()
    rng, frames = np.random.default_rng(1), []
    for day in pd.date_range("2026-05-18", periods=30, tz="Europe/Berlin"):
        truth = rng.uniform(3, 6, 24).round(2)
        for hours, mid in ((-13, truth + rng.uniform(-1, 1, 24)), (-11.5, truth + late), (6, truth + late)):
            times = {"issued": day + pd.Timedelta(hours=hours), "valid": pd.date_range(day, periods=24, freq="h")}
            frames.append(pd.DataFrame({**times, "low": mid - 1, "mid": mid, "high": mid + 1, "out": truth}))
    files = {f"{n}.csv": frames[n::3] for n in range(3)} if apart else {"runs.csv": frames}
    for name, parts in files.items():
        pd.concat(parts).to_csv(folder / name, index=False)
    tables = {
        "time": {"day": "2026-06-15", "zone": "Europe/Berlin"},
        "market": {"price": 50},
        "scenarios": {"sample": 40, "keep": 5},
        "wind": {"farm": {"capacity_mw": 10, "output_mw": {"file": list(files), **FORMS[form]}}},
    }
    return vpp.build_case(tables, folder=folder)


@pytest.mark.parametrize("form", FORMS)
def test_later_runs_change_the_fingerprint_but_no_scenario_and_no_bid(tmp_path, form):
    one, other, apart = (archive(tmp_path / f"{n}", form, n, apart=n == 2) for n in range(3))
    assert fingerprint(one) != fingerprint(other)
    bids, paths = bidding.solve(one).bids, scenarios.draw(one).values
    for plant in (other, apart):
        pd.testing.assert_frame_equal(bidding.solve(plant).bids, bids)
        np.testing.assert_equal(dict(scenarios.draw(plant).values), dict(paths))


@pytest.mark.parametrize("form", FORMS)
def test_operation_expects_as_much_more_as_a_later_run_does(tmp_path, form):
    plants = [archive(tmp_path / f"{late}", form, late) for late in (0, 1)]
    before, after = (Outlook(p, scenarios.draw(p), np.full(24, 50)).forecast({}, 0, 24)[FARM] for p in plants)
    assert after - before == approx(np.ones(24))


def test_later_runs_change_no_score(tmp_path):
    one, other = (score(archive(tmp_path / f"{n}", "forecast", n), "2026-06-14", "2026-06-16").days for n in (0, 2))
    pd.testing.assert_frame_equal(one, other)
    # The runs after the gate are perfect in the first archive, and the one before it is off by 0.5 MW on average.
    assert one.point_mae.mean() == approx(0.5, abs=0.1)


@pytest.mark.slow
def test_backtest_promises_the_same_whatever_the_later_runs_say(tmp_path):
    plants = [archive(tmp_path / f"{n}", "forecast", n) for n in (0, 2)]
    one, other = (bidding.backtest(plant, "2026-06-14", "2026-06-15", jobs=1).days for plant in plants)
    assert one.promised_profit.notna().all()
    assert one.promised_profit.tolist() == approx(other.promised_profit.tolist())


def lull(folder, issued, **keys):
    """The gate's run has 2 MW in three hours. A later one knows that the last hour is calm."""
    rows = [f"2026-06-14 09:00,2026-06-15 0{hour}:00,2,{out}" for hour, out in enumerate((2, 2, 0))]
    rows += [f"{issued},2026-06-15 0{hour}:00,{out},{out}" for hour, out in enumerate((2, 2, 0))]
    (folder / "runs.csv").write_text("\n".join(["issued,valid,fc,out", *rows]))
    farm = {"capacity_mw": 10, "output_mw": {"file": str(folder / "runs.csv"), **(keys or {"column": "fc"})}}
    imbalance = {"rule": "two_price", "up_price": [160, 120, 500], "down_price": 0}
    (folder / "bids.csv").write_text("period,price,quantity_mw\n1,,2\n2,,2\n3,,2\n")
    return case([100] * 3, wind={"farm": farm}, battery=battery(soc_initial=0), imbalance=imbalance)


@pytest.mark.parametrize(("issued", "cost"), [("2026-06-15 01:00", 120 + 500), ("2026-06-15 01:01", 2 * 500)])
def test_replay_stores_energy_for_a_lull_only_if_a_run_tells_of_it_in_time(tmp_path, issued, cost):
    assert bidding.operate(lull(tmp_path, issued), tmp_path).profit == approx(600 - cost)


@pytest.mark.parametrize(("issued", "short"), [("2026-06-15 01:00", 1), ("2026-06-15 01:01", 0)])
def test_live_step_uses_the_runs_issued_by_its_start(tmp_path, issued, short):
    plant = lull(tmp_path, issued)
    first = bidding.operate_step(plant, tmp_path, {"format": 1, "period": 1})
    second = bidding.operate_step(plant, tmp_path, first.state)
    assert [step.setpoints["market.shortfall_mw"] for step in (first, second)] == approx([0, short])


def test_error_that_a_new_run_has_taken_in_does_not_count_twice(tmp_path):
    rows = [f"2026-06-14 09:00,2026-06-15 0{hour}:00,2,4" for hour in range(3)]
    rows += [f"2026-06-15 00:30,2026-06-15 0{hour}:00,5,7" for hour in (1, 2)]
    (tmp_path / "runs.csv").write_text("\n".join(["issued,valid,a,b", *rows]))
    farm = {"capacity_mw": 10, "output_mw": {"file": str(tmp_path / "runs.csv"), "scenarios": "all"}}
    plant = case([100] * 3, wind={"farm": farm})
    outlook = Outlook(plant, scenarios.draw(plant), np.full(3, 100))
    assert outlook.forecast({FARM: np.array([6, 6])}, 1, 3)[FARM] == approx([6, 6])
