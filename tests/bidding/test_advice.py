"""The advice for a case without a plan fits its cause."""

import pytest

import bidding
import vpp
from tests.plants import battery, case, solve


def car(**keys):
    visit = {"arrive": "00:00", "depart": "02:00", "arrival_mwh": 0, "departure_mwh": 4}
    return {"car": {"capacity_mwh": 10, "charge_mw": 5, "visits": [visit], **keys}}


@pytest.mark.parametrize(
    ("plant", "right", "wrong"),
    [
        ({"vehicle": car(charge_mw=1), "grid": {"import_limit_mw": 9}}, "longer visit", "grid"),
        ({"vehicle": car(), "grid": {"import_limit_mw": 1}}, "Raise grid.import_limit_mw", "shedding"),
        ({"vehicle": car(charger="c"), "charger": {"c": {"limit_mw": 1}}}, "Raise charger.c.limit_mw", "grid"),
        ({"vehicle": car(site="s"), "site": {"s": {"import_limit_mw": 1}}}, "Raise site.s.import_limit_mw", "grid"),
        ({"battery": battery(charge_mw=0.1, soc_final=1)}, "Lower battery.bess.soc_final", "grid"),
        ({"load": {"l": {"demand_mw": 2}}, "grid": {"import_limit_mw": 1}}, "load.l.lost_load_cost", "curtail"),
        ({"heat": {"h": {"demand_mw": 2}}, "grid": {"import_limit_mw": 1}}, "larger sources", "grid"),
        (
            {"thermal": {"g": {"max_mw": 5, "min_mw": 2, "must_run": True}}, "grid": {"export_limit_mw": 1}},
            "Raise grid.export_limit_mw. Lower thermal.g.min_mw",
            "shedding",
        ),
    ],
)
def test_advice_fits_the_cause(plant, right, wrong):
    with pytest.raises(vpp.InfeasibleError) as caught:
        solve(10, periods=3, **plant)
    advice = str(caught.value).splitlines()[-1]
    assert right in advice
    assert wrong not in advice


def test_sizing_advises_building_only_where_that_could_help():
    with pytest.raises(vpp.InfeasibleError, match="longer visit") as caught:
        bidding.size(case(10, periods=3, size={}, vehicle=car(charge_mw=1)))
    assert "built" not in str(caught.value)
    with pytest.raises(vpp.InfeasibleError, match=r"larger sources.* let more be built"):
        bidding.size(case(10, periods=3, size={}, heat={"h": {"demand_mw": 2}}))
