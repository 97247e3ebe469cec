"""A fallback excuses the limit that gave way, and nothing else."""

from dataclasses import replace

import pytest

import bidding
from bidding.operation.outcome import outcome
from bidding.operation.outlook import PRICE
from bidding.operation.replay import make_controller, settled
from tests.bidding.test_operation import ISLAND, hand_made
from tests.plants import battery, case
from vpp.errors import AuditError
from vpp.tables import period_frame

IDLE = battery(charge_mw=0, discharge_mw=0)
BOILER = {"heat": "town", "max_heat_mw": 1, "efficiency": 1, "fuel_price": 1}
RUNNING = {"min_mw": 2, "max_mw": 6, "initial_on": True, "must_run": True}
VISIT = {"arrive": "00:00", "depart": "02:00", "arrival_mwh": 0, "departure_mwh": 3}


def town(demand, **keys):
    return {"town": {"demand_mw": demand, **keys}}


def operate(folder, **assets):
    (folder / "commitment.csv").write_text("period,g\n1,1\n2,1\n")
    return bidding.operate(case([10, 10], grid=ISLAND, **assets), hand_made(folder, 0, 0))


@pytest.mark.parametrize(
    ("assets", "broken"),
    [
        ({"load": town([0, 2])}, "load.town shedding: off by 2 in period 2"),
        ({"load": town(0, flex_up=1, flex_down=1, initial_shifted_mwh=1)}, "over the day: off by 1"),
        ({"load": town(0, flex_up=1, flex_down=1, initial_shifted_mwh=-1)}, "over the day: off by 1"),
        ({"battery": battery(soc_final=1)}, "final level: off by 0.5 in period 2"),
        ({"battery": battery(soc_min=0.5, loss_per_h=0.5)}, "bess level: off by 0.375 in period 2"),
        ({"vehicle": {"car": {"capacity_mwh": 4, "charge_mw": 1, "visits": [VISIT]}}}, "due: off by 3 in period 2"),
        (
            {"wind": {"w": {"capacity_mw": 1, "output_mw": [1, 0], "curtailable": False}}},
            "output: off by 1 in period 1",
        ),
        ({"thermal": {"g": RUNNING}, "load": town([2, 1])}, "g output: off by 1 in period 2"),
        ({"thermal": {"g": RUNNING | {"ramp_up_mw_per_h": 1}}, "load": town([1.5, 2.5])}, "output: off by 0.5"),
        ({"thermal": {"g": RUNNING | {"initial_mw": 6, "ramp_down_mw_per_h": 1}}, "load": town(3)}, "down: off by 2"),
        ({"thermal": {"g": RUNNING}, "load": town(5), "reserve": {"r": {"requirement_mw": 2}}}, "ment: off by 1"),
        ({"heat": town([1, 3]), "boiler": {"b": BOILER}}, "heat.town shedding: off by 2 in period 2"),
        (
            {
                "heat": town(0),
                "load": {"works": {"demand_mw": 2}},
                "chp": {"g": RUNNING | {"heat": "town", "heat_ratio": 1}},
            },
            "dump: off by 2",
        ),
        ({"heat": town(2), "boiler": {"a": BOILER | {"min_heat_share": 0.6}, "b": BOILER}}, "heat: off by 0.2"),
        ({"heat": town(2), "boiler": {"a": BOILER | {"max_heat_share": 0.4}, "b": BOILER}}, "heat: off by 0.2"),
    ],
)
def test_each_limit_that_gives_way_is_a_warning(tmp_path, assets, broken):
    assert broken in " ".join(operate(tmp_path, **assets).warnings)


@pytest.mark.parametrize(
    ("period", "changes", "fault"),
    [
        (1, {"bess.energy_mwh": 0.1}, "battery.bess energy balance"),
        (0, {"town.shed_mw": 1, "town.demand_mw": -1, "g.output_mw": -1}, "shedding: off by 1 in period 1"),
        (1, {"town.shed_mw": 1, "town.demand_mw": -1, "g.output_mw": -1}, "shedding: off by 3 in period 2"),
        (1, {"town.shed_mw": -3, "town.demand_mw": 3, "g.output_mw": 3}, "shedding: off by 1 in period 2"),
    ],
    ids=["another limit", "another period", "a larger amount", "the other side"],
)
def test_fallback_excuses_nothing_else(period, changes, fault):
    plant = case([10, 10], grid=ISLAND, load=town([1, 3]), battery=IDLE, thermal={"g": {"max_mw": 1}})
    actual, _ = outcome(plant)
    bids = period_frame(plant.time).assign(price=float("nan"), quantity_mw=0.0)
    first_stage = {"bids": bids, "commitment": bids.assign(g=1)}
    controller = make_controller(plant, first_stage, actual[PRICE], None, False, 0)
    steps = list(controller.run(0, {}, [{path: values[t:] for path, values in actual.items()} for t in (0, 1)]))
    assert "off by 2 in period 2" in settled(plant, first_stage, actual, [(step, 1) for step in steps]).warnings[1]

    columns = steps[period].columns
    steps[period] = replace(steps[period], columns=columns | {key: columns[key] + mw for key, mw in changes.items()})
    with pytest.raises(AuditError, match=fault):
        settled(plant, first_stage, actual, [(step, 1) for step in steps])
