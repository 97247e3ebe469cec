"""Layouts that meters', vendors' and grid operators' files have, with invented numbers."""

from pathlib import Path

import pandas as pd
import pytest
from pytest import approx

import vpp

LAYOUTS = Path(__file__).parent / "layouts"


@pytest.mark.parametrize("row", list(pd.read_csv(LAYOUTS / "expected.csv").itertuples()), ids=lambda row: row.file)
def test_layout_gives_its_known_values(row):
    keys = {"day": row.day, "zone": row.zone, "step_minutes": row.step_minutes}
    values = vpp.preview_series(LAYOUTS / row.file, row.column, **keys).values
    assert (len(values), values.iloc[0], values.mean()) == approx((row.periods, row.first, row.mean))
