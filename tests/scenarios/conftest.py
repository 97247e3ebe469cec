import numpy as np
import pandas as pd
import pytest

import vpp


@pytest.fixture
def make_case():
    """Build a case of 100 MW wind farms, one for each series given."""

    def make(*outputs, price=50, day="2026-06-15", time=None, **tables):
        farms = {f"w{n}": {"capacity_mw": 100, "output_mw": output} for n, output in enumerate(outputs, 1)}
        time = {"day": day, "zone": "Europe/Berlin", **(time or {})}
        return vpp.build_case({"time": time, "market": {"price": price}, "wind": farms, **tables})

    return make


@pytest.fixture
def make_history():
    """Invent records up to two days after `day`. Errors are N(bias, sd²), correlated by `memory` an hour."""

    def make(day="2026-06-15", days=120, minutes=60, bias=0.0, sd=4.0, memory=0.0, seed=0):
        end = pd.Timestamp(day, tz="UTC") + pd.Timedelta(days=3)
        index = pd.date_range(end - pd.Timedelta(days=days + 3), end, freq=f"{minutes}min", inclusive="left")
        errors = np.random.default_rng(seed).standard_normal(len(index))
        carried = memory ** (minutes / 60)
        for t in range(1, len(errors)):
            errors[t] = carried * errors[t - 1] + np.sqrt(1 - carried**2) * errors[t]
        hours = (index - end) / pd.Timedelta(hours=1)
        forecast = pd.Series(50 + 20 * np.sin(hours / 9), index)
        return {"forecast": forecast, "actual": forecast + bias + sd * errors}

    return make
