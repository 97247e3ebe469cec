from dataclasses import replace

import pytest

import bidding
import vpp
from bidding.audit import audit
from tests.plants import EXAMPLES, battery, solve


@pytest.fixture(scope="module")
def plan():
    return bidding.solve(vpp.load_case(EXAMPLES / "reference" / "60mw.toml"))


def test_any_changed_dispatch_value_fails(plan):
    for name in plan.dispatch.columns[4:]:
        for change in (0.01, float("nan")):
            dispatch = plan.dispatch.copy()
            dispatch.loc[30, name] += change
            with pytest.raises(vpp.AuditError, match="scenario 2"):
                audit(replace(plan, dispatch=dispatch))


@pytest.mark.parametrize("figure", ["objective", "expected_profit", "cvar", "co2_t"])
def test_figure_that_is_one_cent_off_fails(plan, figure):
    with pytest.raises(vpp.AuditError, match="is stated as"):
        audit(replace(plan, **{figure: getattr(plan, figure) + 0.01}))


@pytest.mark.parametrize(
    ("key", "value", "fault"),
    [
        ("thermal.g1.ramp_up_mw_per_h", 0.1, "g1 ramp up"),
        ("thermal.g1.ramp_down_mw_per_h", 0.1, "g1 ramp down"),
        ("thermal.g1.startup_limit_mw", 3, "g1 start-up limit"),
        ("thermal.g2.shutdown_limit_mw", 1, "g2 shut-down limit"),
        ("thermal.g2.min_up_h", 24, "min_up_h is 24"),
        ("thermal.g1.max_mw", 14, "g1 output"),
        ("thermal.g1.cost.quadratic", 0.46, "item fuel"),
        ("battery.bess.soc_final", 0.6, "bess final level"),
        ("battery.bess.soc_max", 0.8, "bess level"),
        ("battery.bess.charge_mw", 5, "bess charge"),
        ("load.town.flex_down", 0.1, "town shifting"),
        ("grid.export_limit_mw", 10, "grid limits"),
        ("bids.volume_tick_mw", 1, "volume tick"),
    ],
)
def test_plan_fails_against_a_stricter_case(plan, key, value, fault):
    with pytest.raises(vpp.AuditError, match=fault):
        audit(replace(plan, case=vpp.load_case(EXAMPLES / "reference" / "60mw.toml", {key: value})))


def test_charging_while_discharging_fails():
    plan = solve(10, battery=battery())
    with pytest.raises(vpp.AuditError, match="charging while discharging"):
        audit(replace(plan, dispatch=plan.dispatch.assign(**{"bess.charge_mw": 0.5, "bess.discharge_mw": 0.5})))


def test_bound_below_the_objective_fails(plan):
    with pytest.raises(vpp.AuditError, match="bound"):
        audit(replace(plan, bound=plan.objective - 1))


def test_edited_bids_are_not_written(plan, tmp_path):
    with pytest.raises(vpp.AuditError, match="cleared position"):
        replace(plan, bids=plan.bids.assign(quantity_mw=1.0)).write(tmp_path)
    assert not list(tmp_path.iterdir())
