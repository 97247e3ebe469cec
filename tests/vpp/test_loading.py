import pandas as pd
import pytest

import vpp
from tests.plants import EXAMPLES, case, given, tables, wind
from vpp.overrides import parse_setting

REFERENCE = EXAMPLES / "reference" / "case.toml"


def problems(overrides):
    with pytest.raises(vpp.InputError) as caught:
        vpp.load_case(REFERENCE, overrides)
    return str(caught.value)


@pytest.mark.parametrize(
    ("path", "value", "words"),
    [
        ("battery.bess.soc_min", 10, "10 is not a share between 0 and 1. For 10%, write 0.1."),
        ("battery.bess.capacity_mhw", 1, "unknown key. Did you mean capacity_mwh?"),
        ("battery.bess.charge_efficiency", 0, "0 is not above 0"),
        ("battery.bess.capacity_mwh", float("nan"), "NaN"),
        ("battery.bess.capacity_mwh", float("inf"), "inf is beyond"),
        ("battery.bess.capacity_mwh", "30", '"30" is not a number'),
        ("battery.bess.capacity_mwh", True, "true is not a number"),
        ("battery.bess.capacity_mwh", None, "required"),
        ("thermal.g1.min_mw", 5, "5 is above max_mw (3.75)"),
        ("thermal.g1.cost.quadratic", -1, "-1 is negative"),
        ("thermal.g1.cost.linaer", 1, "Did you mean linear?"),
        ("thermal.g1.cost", 50, "50 is not a table"),
        ("thermal.g1.initial_mw", 3, "a unit that is off"),
        ("thermal.g9.max_mw", 3, "no thermal named g9"),
        ("baterry", {}, "Did you mean battery?"),
        ("scenarios.probabilities", [0.2] * 4 + [0.1], "add up to 0.9"),
        ("scenarios.probabilities", [0.5, 0.5], "2 values, but wind.farm.output_mw has 5 scenarios"),
        ("scenarios.sample", 10**9, "1 to 100,000"),
        ("time.periods", 10**9, "1 to 2,000"),
        ("time.step_minutes", 20, "Choose from: 60, 30, 15"),
        ("time.zone", "Berlin", '"Europe/Berlin"'),
        ("time.day", "27.08.2021", "Write it like 2026-06-15"),
        ("imbalance.shortfall_markup", 40, "write 0.4"),
        ("imbalance.up_price", 40, 'belongs to the rule "two_price"'),
        ("bids.prices", [40], "only a curve has steps"),
        ("market.price", {"file": "day.csv", "column": "spot"}, "price_low"),
        ("market.price", [1, 2], "24"),
        ("load.town.demand_mw", -1, "below 0"),
        ("format", 2, "newer than this release"),
    ],
)
def test_problem_names_key_value_and_fix(path, value, words):
    message = problems({path: value})
    assert "has 1 problem:" in message
    assert f"{path}: " in message
    assert words in message


def test_all_problems_come_at_once():
    wrong = {"battery.bess.soc_min": 10, "market.price": [1], "thermal.g2.max_mw": -1, "risk.weight": 1}
    message = problems(wrong)
    assert message.startswith("case.toml has 4 problems:")
    assert all(f"{path}: " in message for path in wrong)


def test_output_above_capacity_is_named_and_not_clipped():
    with pytest.raises(vpp.InputError, match=r"12 in period 2 \(01:00\) of scenario 2 is above the capacity of 10"):
        case([1, 1], wind=wind([1, 1], [1, 12]))


def test_given_series_must_have_equally_many_scenarios():
    with pytest.raises(vpp.InputError, match=r"3 scenarios, but market\.price has 2"):
        case(given(1, 2), wind=wind(1, 2, 3))


@pytest.mark.parametrize("name", ["farm", "market", "period"])
def test_names_cannot_collide(name):
    with pytest.raises(vpp.InputError, match=f"the name {name} is taken"):
        case(1, wind=wind(1), thermal={name: {"max_mw": 1}})


def test_too_many_assets_are_refused():
    with pytest.raises(vpp.InputError, match="1,001 assets"):
        case(1, thermal={f"g{i}": {"max_mw": 1} for i in range(1001)})


def test_overrides_leave_the_callers_tables_alone():
    original = tables(1, thermal={"a.b": {"max_mw": 1}})
    assert vpp.build_case(original, {'thermal."a.b".max_mw': 2}).assets["a.b"].max_mw == 2
    assert original["thermal"] == {"a.b": {"max_mw": 1}}


@pytest.mark.parametrize(("text", "value"), [("a=1.5", 1.5), ("a=curve", "curve"), ("a = [1, 2]", [1, 2])])
def test_setting_is_toml_or_a_bare_word(text, value):
    assert parse_setting(text) == ("a", value)


def test_pandas_series_is_aligned_by_time():
    index = pd.date_range("2026-06-14 21:00", periods=4, freq="h", tz="UTC")
    built = case(pd.Series([1.0, 2, 3, 4], index), periods=2)
    assert built.series["market.price"].source.values.tolist() == [2, 3]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_case_saved_by_a_windows_editor_loads(tmp_path, encoding):
    text = 'name = "Düsseldorf Süd"\n[time]\nday = 2026-06-15\nzone = "UTC"\n[market]\nprice = 1\n'
    (tmp_path / "case.toml").write_text(text, encoding, newline="\r\n")
    assert vpp.load_case(tmp_path / "case.toml").name == "Düsseldorf Süd"
