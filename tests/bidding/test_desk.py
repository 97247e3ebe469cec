"""A desk's routine: the day by the clock, states from day to day, trades and schedules."""

import datetime as dt
import json
import time

import pandas as pd
import pytest
from pytest import approx

import bidding
import vpp
from tests.plants import EXAMPLES, battery, case, given, tables, wind

EVE = {"format": 1, "day": "2026-06-14", "period": 3, "assets": {"bess": {"energy_mwh": 1}}}


@pytest.mark.parametrize(
    ("zone", "word", "day"),
    [("Europe/Berlin", "today", 25), ("Europe/Berlin", "tomorrow", 26), ("Europe/London", "Tomorrow", 25)],
)
def test_day_follows_the_clock_of_the_case_and_is_then_fixed(monkeypatch, zone, word, day):
    now = pd.Timestamp("2026-10-24 22:30Z").timestamp()
    monkeypatch.setattr(time, "time", lambda: now)
    plant = vpp.build_case({"time": {"day": word, "zone": zone}, "market": {"price": 1}})
    now += 86_400
    assert plant.time.day == vpp.build_case(plant.tables).time.day == dt.date(2026, 10, day)
    assert plant.overrides == {"time.day": f"2026-10-{day}"}


def test_plan_keeps_its_state_and_the_target_stays(tmp_path):
    plant = case([100, 10], battery=battery())
    plan = bidding.solve(plant, state=EVE)
    plan.write(tmp_path, report=False)
    # The full store sells 1 MWh, and buys back to the case's half.
    for source in (plan, tmp_path):
        day = bidding.operate(plant, source)
        assert (day.profit, day.states["bess"]["energy_mwh"]) == approx((95, 0.5))
        assert bidding.evaluate(plant, source).expected_profit == approx(95)
    bidding.solve(plant).write(tmp_path, report=False)
    assert bidding.operate(plant, tmp_path).profit == approx(45)


@pytest.mark.parametrize(("eve", "hours"), [("2026-03-29", 23), ("2026-10-24", 24), ("2026-10-25", 25)])
def test_only_the_end_of_the_day_before_begins_a_day(eve, hours):
    day = dt.date.fromisoformat(eve) + dt.timedelta(days=1)
    plant = vpp.build_case(tables(10, battery=battery()), {"time.day": day, "time.periods": None})
    assert bidding.solve(plant, state=EVE | {"day": eve, "period": hours + 1}).expected_profit == approx(5)
    with pytest.raises(vpp.InputError, match="not the end of the day before"):
        bidding.solve(plant, state=EVE | {"day": eve, "period": hours})


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"day": "2026-06-13"}, "not the case's 2026-06-15"),
        ({"day": "2026-06-15"}, "past the day's end"),
        ({"day": "2026-06-15", "period": 2}, "not the day's beginning"),
        ({"assets": {"other": {"energy_mwh": 1}}}, "other has no state"),
        ({"assets": {}}, "energy_mwh is missing"),
    ],
)
def test_state_of_another_day_or_plant_is_refused(change, words):
    with pytest.raises(vpp.InputError, match=words):
        bidding.solve(case([100, 10], battery=battery()), state=EVE | change)


@pytest.fixture
def files(tmp_path):
    """Write files by their names, and give their folder."""

    def write(**texts):
        for name, text in texts.items():
            (tmp_path / f"{name}.csv").write_text(text.replace(" | ", "\n") + "\n")
        return tmp_path

    return write


def trades(*rows):
    return pd.DataFrame(rows, columns=["period", "quantity_mw", "price", "group", "block"][: len(rows[0])])


def test_trades_replace_the_clearing_and_each_earns_its_own_price():
    plant = case(given([40, 40], [60, 60]), step_minutes=30, wind={"farm": {"capacity_mw": 9, "output_mw": [8, 5]}})
    plan, done = bidding.solve(plant), trades((1, 6, 50), (2, 7, 80), (1, 2, 30), (2, -2, 100))
    items = {"day_ahead": (300 + 560) / 2, "intraday": (60 - 200) / 2}
    planned, day = bidding.schedule(plant, plan, done), bidding.operate(plant, plan, trades=done)
    for result, table in ((planned, planned.table), (day, day.dispatch)):
        assert {item: amount for item, amount in result.breakdown.items() if amount} == approx(items)
        assert table[["market.price", "market.position_mw"]].to_numpy().tolist() == [[50, 8], [80, 5]]
        assert not result.warnings
    step = bidding.operate_step(plant, plan, {"format": 1, "period": 1}, trades=done)
    assert (step.setpoints["market.position_mw"], step.state["prices"]) == (8, [50, 80])


def test_audit_books_the_trades_itself(monkeypatch):
    plant = case(50, wind=wind(8))
    monkeypatch.setattr("bidding.operation.replay.income", lambda *_: {})
    with pytest.raises(vpp.AuditError, match="intraday"):
        bidding.schedule(plant, bidding.solve(plant), trades((1, 6, 50), (1, 2, 30)))


@pytest.fixture
def engine(files):
    plant = case([50, 50], thermal={"gas": {"min_mw": 2, "max_mw": 4, "cost": {"linear": 60}}}, bids={"blocks": 2})
    blocks = "group,block,price,period,quantity_mw,gas | 1,1,60,1,4,1 | 1,2,60,2,4,1"
    return plant, files(
        bids="period,price,quantity_mw | 1,,0 | 2,,0", commitment="period,gas | 1,0 | 2,0", blocks=blocks
    )


def test_only_a_named_block_is_accepted_whatever_the_prices_imply(engine):
    done = trades((1, 0, 90, None, None), (2, 0, 70, None, None), (2, 4, 70, 1, 2))
    planned, day = bidding.schedule(*engine, done), bidding.operate(*engine, trades=done)
    assert planned.table["gas.on"].tolist() == day.commitment["gas"].tolist() == [0, 1]
    assert (planned.expected_profit, day.profit, day.breakdown["day_ahead"]) == approx((40, 40, 280))
    assert planned.end_state["assets"] == {"gas": {"on": True, "hours": 1, "output_mw": 4}}
    assert bidding.schedule(*engine, done[:2]).table["gas.on"].tolist() == [0, 0]
    assert "not its limit" in bidding.schedule(*engine, done.assign(price=[90, 70, 60])).warnings[0]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("period,quantity_mw,price | 1,0,5 | 3,0,5", "line 3: period 3 is outside the day"),
        ("period,quantity_mw,price | 1.5,0,5 | 2,0,5", "period 1.5 is outside"),
        ("start,quantity_mw,price | 2026-06-16 00:00,0,5", "no period of 2026-06-15 starts"),
        ("start,quantity_mw,price | 2026-06-15 00:15,0,5", "no period of 2026-06-15 starts"),
        ("start,quantity_mw,price | 00:00-02:00,0,5", "not 60 minutes long"),
        ("period,start,quantity_mw,price | 2,2026-06-15 00:00,0,5", "period 2 starts at"),
        ("period,quantity_mwh,price | 1,0,5", "no column quantity_mw"),
        ("period,quantity_mw,price | 1,0,5 | 2,0,", "line 3: price is missing"),
        ("period,quantity_mw,price | 1,0,5 | 2,,5", "quantity_mw is missing"),
        ("period,quantity_mw,price,group,block | 1,4,5,1,3", "no block 3 in group 1"),
        ("period,quantity_mw,price,group,block | 1,4,5,2,1", "no block 1 in group 2"),
        ("period,quantity_mw,price,group,block | 1,4,5,1,", "both group and block"),
        ("period,quantity_mw,price,group,block | 1,4,5,1,1 | 2,4,5,1,2", "exclude each other"),
    ],
)
def test_bad_trades_are_refused(engine, files, text, words):
    with pytest.raises(vpp.InputError, match=words):
        bidding.schedule(*engine, files(trades=text) / "trades.csv")


def test_period_without_a_row_needs_a_price_on_record():
    unknown, known = case(given([1, 2], [3, 4]), wind=wind([1, 1], [1, 1])), case([1, 2], wind=wind([1, 0]))
    with pytest.raises(vpp.InputError, match=r"no auction price for 1 period, from period 2 \(01:00\)"):
        bidding.schedule(unknown, bidding.solve(unknown), trades((1, 1, 5)))
    planned = bidding.schedule(known, bidding.solve(known), trades((1, 1, 5)))
    assert planned.table["market.price"].tolist() == [5, 2]
    assert "no row for 1 period" in planned.warnings[0]


def test_repeated_hour_needs_its_offset(files):
    plant = vpp.build_case(tables(10, periods=4, wind=wind([0, 0, 1, 2])), {"time.day": "2026-10-25"})
    plan = bidding.solve(plant)
    rows = "start;quantity_mw;price | 25.10.2026 00:00;0;1 | 01:00;0;1 | 2026-10-25T01:00Z;2;1,5 | 25.10.2026 02:00"
    table = bidding.schedule(plant, plan, files(trades=f"{rows}+02:00;1;1") / "trades.csv").table
    assert table[["market.position_mw", "market.price"]].to_numpy().tolist() == [[0, 1], [0, 1], [1, 1], [2, 1.5]]
    with pytest.raises(vpp.InputError, match="comes twice"):
        bidding.schedule(plant, plan, files(trades=f"{rows};1;1") / "trades.csv")


def test_rerun_from_a_measured_state_warns_of_what_cannot_be_delivered():
    plant = case([10, 100, 100], battery=battery(soc_initial=0))
    plan, done = bidding.solve(plant), trades((1, -1, 10), (2, 0, 100), (3, 1, 100))
    assert not bidding.schedule(plant, plan, done).warnings
    state = {"format": 1, "period": 3, "assets": {"bess": {"energy_mwh": 0.75}}}
    rest = bidding.schedule(plant, plan, done, state=state)
    # A quarter of a MWh is bought back at 1.4 × 100.
    assert (rest.expected_profit, rest.undeliverable_mwh, rest.imbalance_cost) == approx((65, 0.25, 10))
    assert rest.table[["period", "start"]].to_numpy().tolist() == [[3, "2026-06-15T02:00:00+02:00"]]
    assert "cannot be delivered" in rest.warnings[0]
    assert "10.00 EUR" in rest.warnings[0]


def test_imbalance_that_is_only_cheaper_is_not_called_undeliverable():
    plant = case(100, thermal={"gas": {"max_mw": 4, "cost": {"linear": 60}}})
    planned = bidding.schedule(plant, bidding.solve(plant), trades((1, 4, 10)))
    assert (planned.imbalance_mwh, planned.undeliverable_mwh, planned.warnings) == (approx(4), 0, ())


def test_schedule_does_not_look_at_what_happened():
    plant = case([50, 50], wind=wind([2, 2], [6, 6]))
    plan, done = bidding.solve(plant), trades((1, 4, 50), (2, 4, 50))
    assert bidding.schedule(plant, plan, done).table["farm.output_mw"].tolist() == approx([4, 4])
    measured = {"format": 1, "period": 1, "measured": {"wind.farm.output_mw": 6}}
    assert bidding.schedule(plant, plan, done, state=measured).table["farm.output_mw"][0] == 6


def test_replay_may_start_from_the_real_state():
    plant = case([100, 10], battery=battery())
    # Half a MWh was sold and bought back. The other half is a surplus, at the default discount.
    day = bidding.operate(plant, bidding.solve(plant), start=EVE)
    assert day.profit == approx(45 + 0.5 * 100 * (1 - plant.imbalance.surplus_discount))


@pytest.mark.slow
@pytest.mark.parametrize("example", ["blocks", "reserves", "chp", "homes", "trading"])
def test_rest_of_a_day_is_scheduled_and_audited_for_every_kind_of_asset(example):
    plant = vpp.load_case(EXAMPLES / example, {"bids.blocks": 0})
    plan = bidding.solve(plant, gap=0.01)
    first = plan.dispatch.head(plant.time.size)
    done = trades(*first[["period", "market.position_mw", "market.price"]].to_numpy())
    whole = bidding.schedule(plant, plan, done)
    state = {"format": 1, "period": 1}
    for _ in range(7):
        now = {path: float(values[0, state["period"] - 1]) for path, values in plan.paths.values.items()}
        measured = {path: value for path, value in now.items() if "price" not in path}
        state = bidding.operate_step(plant, plan, {**state, "measured": measured}, trades=done).state
    rest = bidding.schedule(plant, plan, done, state=state)
    kept = ["period", "start", "market.position_mw"]
    assert rest.table[kept].equals(whole.table[kept][7:].reset_index(drop=True))
    assert rest.end_state["period"] == plant.time.size + 1


@pytest.mark.slow
def test_three_days_need_only_what_is_published_and_hand_their_states_on(tmp_path):
    file = vpp.copy_example("desk", tmp_path / "desk")
    whole = pd.read_csv(records := file.with_name("synthetic-history.csv"))
    state, level = None, 10
    for eve, hours in ((23, 24), (24, 25), (25, 24)):
        day, out = f"2026-10-{eve + 1}", tmp_path / str(eve + 1)
        done, known = file.with_name(f"trades-{day}.csv"), whole.copy()
        known.loc[known.time >= day, "price"] = known.loc[known.time >= f"2026-10-{eve}T12", "actual_mw"] = None
        known.to_csv(records, index=False)
        plant = vpp.load_case(file, {"time.day": day})
        bidding.solve(plant, state=state).write(out, report=False)
        bidding.schedule(plant, out, done).write(out)
        table, rows = pd.read_csv(out / "schedule/schedule.csv"), pd.read_csv(done)
        assert table["market.position_mw"].tolist() == approx(rows.groupby("period").quantity_mw.sum().tolist())
        stored = 0.94 * table["bess.charge_mw"].sum() - table["bess.discharge_mw"].sum() / 0.94
        state = out / "schedule/end-state.json"
        end = json.loads(state.read_text())
        assert (end["period"], end["assets"]["bess"]["energy_mwh"]) == (hours + 1, approx(level + stored))
        assert level + stored > 10 - 1e-6
        level += stored
        whole.to_csv(records, index=False)
        items = bidding.operate(vpp.load_case(file, {"time.day": day}), out, trades=done).breakdown
        assert items["day_ahead"] + items["intraday"] == approx(rows.quantity_mw @ rows.price)


def test_fee_is_paid_on_what_the_trades_add_up_to():
    plant = case(50, market={"fee": 2}, wind=wind(4))
    plan, done = bidding.solve(plant), trades((1, 6, 50), (1, -2, 60))
    for day in (bidding.schedule(plant, plan, done), bidding.operate(plant, plan, trades=done)):
        assert (day.breakdown["market_fee"], sum(day.breakdown.values())) == approx((-8, 300 - 120 - 8))


def test_cycles_count_in_a_rerun_and_start_anew_with_the_next_bid():
    def day(date):
        store = battery(cycles_per_day=0.5, soc_initial=1, soc_final=0)
        return vpp.build_case(tables([0] * 23 + [100], battery=store), {"time.day": date})

    plant, done = day("2026-06-15"), trades(*((t, 0, 0) for t in range(1, 24)), (24, 0.5, 100))
    state = {"format": 2, "period": 24, "assets": {"bess": {"energy_mwh": 0.6, "cycles": 0.4}}}
    plan = bidding.solve(plant)
    rest = bidding.schedule(plant, plan, done, state=state)
    assert rest.undeliverable_mwh == approx(0.4)
    assert rest.end_state["assets"]["bess"] == approx({"energy_mwh": 0.5, "cycles": 0})
    assert bidding.solve(day("2026-06-16"), state=rest.end_state).expected_profit == approx(50)
    older = state | {"format": 1, "assets": {"bess": {"energy_mwh": 0.6}}}
    assert "has no cycles" in bidding.schedule(plant, plan, done, state=older).warnings[0]


def test_load_still_owed_at_midnight_is_served_the_next_day(tmp_path):
    def day(date):
        town = {"demand_mw": 2, "flex_up": 0.25, "flex_down": 0.25, "shift_within_h": 3}
        return vpp.build_case(tables([10] * 24, load={"town": town}), {"time.day": date})

    plant, done = day("2026-06-15"), trades(*((t, -2, 10) for t in range(1, 25)))
    state = {"format": 2, "period": 24, "assets": {"town": {"shifted_mwh": -0.8, "due_mwh": []}}}
    bidding.schedule(plant, bidding.solve(plant), done, state=state).write(tmp_path)
    # The last hour can make up 0.5 of the 0.8 MWh.
    plan = bidding.solve(day("2026-06-16"), state=tmp_path / "end-state.json")
    assert plan.dispatch["town.demand_mw"].sum() == approx(48.3, abs=1e-5)
