import numpy as np
import pytest

from scenarios.history.information import at_gate
from scenarios.history.lags import Lags


@pytest.mark.parametrize("day", ["2026-04-10", "2026-11-05"])
@pytest.mark.parametrize(("path", "gate_hour"), [("market.price", 0), ("load.town.demand_mw", 12)])
def test_each_past_period_sees_only_what_its_own_gate_knew(make_case, make_history, day, path, gate_hour):
    history = {"actual": make_history(day, days=30)["actual"]}
    case = make_case(price=history, load={"town": {"demand_mw": history}}, day=day)
    info = at_gate(case.series[path], case.series[path].source, case.time)
    lags, places = Lags.of(info, info.actual), np.arange(len(info.starts), dtype=float)
    seen = np.vstack([lags.same_time(places, 3), lags.same_weekday(places, 2), lags.recent(places, 1)])

    local = info.starts.tz_convert(case.time.zone).tz_localize(None)
    newest = np.nanmax(seen[:, 72:], axis=0).astype(int)
    hours_before_midnight = (local.normalize()[72:] - local[newest]).total_seconds() / 3600
    assert set(hours_before_midnight) == {gate_hour + 1}
