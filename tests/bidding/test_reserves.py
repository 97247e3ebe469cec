"""Reserve capacity that is sold: cases worked by hand, an independent model, and the desk's two runs."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import bidding
import scenarios
import vpp
from bidding.audit import audit
from bidding.output.report.plan_page import plan_page
from bidding.planning.fixing import mean_scenario
from tests.oracle import optimum
from tests.plants import EXAMPLES, battery, case, given, random_tables, solve, tables, wind

METHODS = ["ef", "benders", "ph"]
STORE = battery(capacity_mwh=10, charge_mw=10, discharge_mw=10)
FCR = {"price": 10, "direction": "both", "units": ["bess"]}
ENGINE = {"engine": {"max_mw": 10, "cost": {"linear": 20}}}


def offers(plan, name=None):
    table = plan.other_tables["reserves"]
    return table if name is None else table[table.reserve == name]


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(("keys", "mw"), [({"sustain_h": 1}, 5), ({"margin": 0.25}, 8), ({"max_offer_mw": 2.5}, 2)])
def test_battery_offers_what_its_energy_and_its_power_allow(method, keys, mw):
    plan = solve([50] * 4, method=method, battery=STORE, reserve={"fcr": FCR | keys})
    assert (plan.objective, plan.breakdown["reserve"]) == approx((mw * 10 * 4,) * 2)
    assert offers(plan)[["offer_mw", "opportunity_cost"]].to_numpy().tolist() == [[mw, 0]] * 4


def test_engine_runs_at_a_loss_to_offer_downward_reserve():
    unit = {"engine": {"min_mw": 2, "max_mw": 10, "cost": {"linear": 60}}}
    plan = solve([50] * 4, thermal=unit, reserve={"down": {"price": 30, "direction": "down"}})
    assert plan.objective == approx(4 * (8 * 30 - 100))
    assert set(offers(plan).opportunity_cost) == {100 / 8}


def test_reserve_that_is_sold_already_earns_its_price():
    plan = solve([50] * 4, thermal=ENGINE, reserve={"up": {"requirement_mw": 4, "price": 10}})
    assert (plan.objective, plan.other_tables) == (approx(4 * (4 * 10 + 6 * 30)), {})


@pytest.mark.parametrize("count", [1, 200], ids=["on every scenario", "on the mean"])
def test_opportunity_cost_is_the_margin_given_up_also_where_nothing_is_offered(count):
    prices = given(*[[50] * 4 + [90] * 4] * count)
    plan = bidding.solve(case(prices, thermal=ENGINE, reserve={"up": {"price": 40}}))
    assert offers(plan).offer_mw.tolist() == [10] * 4 + [0] * 4
    assert offers(plan).opportunity_cost.tolist() == [30] * 4 + [70] * 4


def test_opportunity_cost_counts_the_reserve_that_is_crowded_out():
    plan = solve([20] * 4, thermal=ENGINE, reserve={"fast": {"price": 9}, "slow": {"price": 7}})
    assert offers(plan, "fast")[["offer_mw", "opportunity_cost"]].iloc[0].tolist() == [10, 7]


def test_wind_offers_downwards_only_what_blows_in_every_scenario():
    reserve = {"down": {"price": 10, "direction": "down", "units": ["farm"]}}
    assert offers(solve(50, wind=wind(3.5, 9), reserve=reserve)).offer_mw.tolist() == [3]


@pytest.mark.parametrize(("day", "first"), [("2026-03-29", 3), ("2026-10-25", 5)])
@pytest.mark.parametrize("minutes", [60, 15])
def test_blocks_follow_the_clock_when_it_changes(day, first, minutes):
    per_hour = 60 // minutes
    # Only the hour before 04:00 pays, and it pays for the whole of the first block.
    price = np.repeat([0] * (first - 1) + [200] + [0] * 20, per_hour).tolist()
    time = {"day": day, "zone": "Europe/Berlin", "step_minutes": minutes}
    plant = vpp.build_case(
        {"time": time, "market": {"price": 50}, "thermal": ENGINE, "reserve": {"up": {"price": price}}}
    )
    assert offers(bidding.solve(plant)).offer_mw.tolist() == [10] * first * per_hour + [0] * 20 * per_hour


def with_reserves(seed):
    rng = np.random.default_rng(seed)
    features = [["negative"], ["curves", "risk"], ["quarter_hours", "two_price"]][seed % 3]
    random = random_tables(seed, ["commitment", *features], periods=4, scenarios=3)
    block_h = 2 * random["time"]["step_minutes"] / 60
    random["reserve"] = {
        name: {"direction": name, "units": units, "block_h": block_h, "offer_tick_mw": float(rng.choice([0.5, 1]))}
        | {
            "price": given(*rng.uniform(0, 60, (3, 4)).round()),
            "margin": float(rng.choice([0, 0.25])),
            "sustain_h": 0.6,
        }
        for name, units in (("up", ["g1", "bess"]), ("down", ["g1", "g2", "farm"]), ("both", ["g2", "bess"]))
    }
    return random


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("seed", [0, 1, *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(2, 8))])
def test_every_method_meets_an_independent_model(seed, method):
    random = with_reserves(seed)
    plan, best = bidding.solve(vpp.build_case(random), method=method, gap=1e-6), optimum(random)
    assert offers(plan).offer_mw.any()
    assert plan.objective - 1e-2 <= best <= plan.bound + 1e-2
    assert plan.objective == approx(best, abs=1e-2) or method == "ph"


@pytest.mark.parametrize(("price", "mw", "profit"), [(19, 0, 100 - 10), (30, 1, 4 * 30)])
def test_offer_does_not_crowd_out_blocks_that_earn_more(price, mw, profit):
    plan = solve(
        given([10, 30, 100, 60], [30, 10, 60, 100]),
        battery=battery(soc_initial=0),
        imbalance={"deviation_cost": 1000},
        bids={"blocks": 2},
        reserve={"down": {"price": price, "direction": "down", "sustain_h": 1, "units": ["bess"]}},
    )
    assert (plan.objective, offers(plan).offer_mw.max()) == approx((profit, mw))
    assert "may be too low" in plan.warnings[-1]


def test_every_block_leaves_room_for_the_offers():
    unit = {"engine": {"min_mw": 2, "max_mw": 10, "cost": {"linear": 50}, "start_cost": 10}}
    reserve = {"up": {"price": 60, "max_offer_mw": 3}}
    plan = solve(given([100, 0], [0, 100]), thermal=unit, reserve=reserve, bids={"blocks": 2})
    # The engine stays on for the reserve: at 7 MW in the dear hour, and at its minimum in the other.
    assert plan.objective == approx(2 * 3 * 60 + 7 * 50 - 2 * 50 - 10)
    assert set(plan.other_tables["blocks"].engine) == {1}


@pytest.fixture
def morning(tmp_path):
    reserve = {"fcr": FCR | {"sustain_h": 1}, "up": {"price": given([30] * 4, [50] * 4), "units": ["engine"]}}
    plant = case([50] * 4, battery=STORE, thermal=ENGINE, reserve=reserve)
    bidding.solve(plant).write(tmp_path, report=False)
    return plant, tmp_path


def test_evaluation_and_operation_count_the_income(morning):
    result = bidding.evaluate(*morning)
    assert (result.expected_profit, result.perfect_information_profit) == approx((200 + 4 * 10 * 40,) * 2)
    assert [bidding.operate(*morning, scenario=n).breakdown["reserve"] for n in (1, 2)] == approx([1400, 2200])


def test_second_run_reads_what_was_sold_from_the_edited_offers(morning):
    plant, folder = morning
    table = pd.read_csv(folder / "reserves.csv")
    table.assign(offer_mw=table.offer_mw.where(table.reserve == "fcr", 4)).to_csv(folder / "reserves.csv", index=False)
    sold = {"file": "reserves.csv", "column": "offer_mw"}
    overrides = {f"reserve.{name}.requirement_mw": sold | {"series": name} for name in ("fcr", "up")}
    noon = vpp.build_case(plant.tables, overrides, folder=folder)
    assert (plant.time.gate.hour, noon.time.gate.hour) == (8, 12)
    plan = bidding.solve(noon)
    assert plan.objective == approx(200 + 4 * (4 * 40 + 6 * 30))
    plan.write(folder, report=False)
    assert (folder / "reserves.csv").exists()
    assert bidding.evaluate(noon, folder).expected_profit == approx(plan.objective)


def test_operation_names_each_period_in_which_a_reserve_fell_short(morning):
    plant, folder = morning
    # From 3 MWh, an hour of 5 MW cannot be promised until the battery has charged.
    day = bidding.operate(vpp.build_case(plant.tables, {"battery.bess.soc_initial": 0.3}), folder, scenario=1)
    assert "reserve.fcr could not be held in full. It lacked 2.000 MW in period 1." in day.warnings
    assert day.dispatch["fcr.held_mw"].tolist() == approx([3, 5, 5, 5])


def test_store_below_its_minimum_holds_no_upward_reserve_until_it_is_back():
    store = battery(capacity_mwh=10, charge_mw=1, discharge_mw=1, soc_min=0.2, soc_initial=0)
    reserve = {"up": {"price": 10, "units": ["bess"], "block_h": 1, "sustain_h": 1}}
    assert offers(solve([0.01] * 4, battery=store, reserve=reserve)).offer_mw.tolist() == [0, 0, 0, 1]


@pytest.mark.parametrize(
    ("edit", "message"),
    [
        (lambda t: t.replace("up", "upp"), "has no reserve named"),
        (lambda t: t.head(7), "for up, lacks period 4"),
        (lambda t: t.assign(offer_mw=-1), "missing or negative"),
        (lambda t: pd.concat([t, t.tail(1)]), "period twice"),
    ],
)
def test_edited_offers_are_checked(morning, edit, message):
    edit(pd.read_csv(morning[1] / "reserves.csv")).to_csv(morning[1] / "reserves.csv", index=False)
    with pytest.raises(vpp.InputError, match=message):
        bidding.evaluate(*morning)


def test_offers_are_not_chosen_anew_when_their_file_is_missing(morning):
    (morning[1] / "reserves.csv").unlink()
    with pytest.raises(vpp.InputError, match=r"reserves\.csv"):
        bidding.evaluate(*morning)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"reserve.fcr.sustain_h": 1.1}, "energy for upward reserve"),
        ({"reserve.fcr.margin": 1, "battery.bess.charge_mw": 9}, "power for downward reserve"),
        ({"reserve.fcr.offer_tick_mw": 2}, "breaks its tick"),
        ({"reserve.fcr.max_offer_mw": 4}, "reserve.fcr offer"),
        ({"reserve.fcr.price": 11}, "item reserve"),
    ],
)
def test_audit_restates_the_rules(change, message):
    plan = solve([50] * 4, battery=STORE, reserve={"fcr": FCR | {"sustain_h": 1}})
    with pytest.raises(vpp.AuditError, match=message):
        audit(replace(plan, case=vpp.build_case(plan.case.tables, change)))


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({}, "requirement_mw: this key is required"),
        ({"price": 1, "units": ["farm"]}, 'only with direction = "down"'),
        ({"price": 1, "units": ["bess"], "block_h": 1.5}, "no multiple of the step"),
        ({"price": 1}, "name the units"),
    ],
)
def test_reserve_that_cannot_be_held_is_refused(keys, message):
    with pytest.raises(vpp.InputError, match=message):
        vpp.build_case(tables(50, wind=wind(3), battery=STORE, reserve={"r": keys}))


def test_history_of_prices_may_have_a_row_for_each_block(tmp_path):
    days = pd.date_range("2026-05-01", "2026-06-15").strftime("%Y-%m-%d")
    rows = [f"{day},UP_{4 * k:02}_{4 * k + 4:02},{10 + k + 900 * (day == days[-1])}" for day in days for k in range(6)]
    (tmp_path / "up.csv").write_text("\n".join(["date,product,price", *rows]))
    price = {"file": str(tmp_path / "up.csv"), "actual": "price"}
    plant = case(50, periods=24, thermal=ENGINE, reserve={"up": {"price": price}})
    paths = scenarios.draw(plant, size=20).values["reserve.up.price"]
    assert paths.mean(axis=0) == approx(np.repeat(range(10, 16), 4), abs=0.1)


def test_offers_use_nothing_from_after_their_gate(tmp_path):
    history = pd.read_csv(EXAMPLES / "reserves/synthetic-history.csv")
    history["mw"] = history.price.clip(0, 200) / 20
    farm = {"wind.farm": {"capacity_mw": 10, "output_mw": {"file": "synthetic-history.csv", "actual": "mw"}}}

    def drawn(name, spoilt):
        vpp.copy_example("reserves", tmp_path / name)
        changed = history.copy()
        for column, since in spoilt.items():
            changed.loc[changed.time >= since, column] = 7
        changed.to_csv(tmp_path / name / "synthetic-history.csv", index=False)
        return scenarios.draw(vpp.load_case(tmp_path / name, farm), size=20).values

    true, late = drawn("a", {}), drawn("b", {"fcr": "2026-10-22", "mw": "2026-10-21T08"})
    assert all(np.array_equal(true[path], late[path]) for path in true)
    assert not np.array_equal(true["reserve.fcr.price"], drawn("c", {"fcr": "2026-10-21"})["reserve.fcr.price"])
    assert not np.ptp(true["reserve.fcr.price"].reshape(20, 6, 4), axis=2).any()


def test_report_shows_the_offers_and_the_income_by_market(morning):
    page = plan_page(bidding.solve(morning[0]))
    for text in ("Least price worth asking", "Level of bess", "Power of engine", "reserve.up", "1,600.00"):
        assert text in page


@pytest.mark.slow
@pytest.mark.parametrize("day", ["2024-07-07", "2024-12-15"])
def test_level_that_was_rounded_from_just_enough_gives_a_plan_and_a_true_bound(real_data, day):
    # 19 MW upwards for an hour need 19 / 0.94 = 20.21276595745 MWh.
    changes = {"time.day": day, "battery.bess.soc_initial": 20.212765957 / 40, "battery.bess.soc_final": 0.5}
    plant = vpp.load_case(real_data / "cases/markets/germany-reserves.toml", changes)
    plan = bidding.solve(plant, mean_scenario(scenarios.draw(plant)), jobs=1)
    assert 0 <= plan.gap < 0.005
