import datetime as dt

import pytest

from vpp.errors import InputError
from vpp.files import read_series
from vpp.timegrid import TimeGrid


@pytest.fixture
def read(tmp_path):
    """Read a series table over a file `day.csv` with the given content, by default for three hours."""

    def read(content, *, day="2026-03-17", step=60, periods=3, power=False, **keys):
        if content is not None:
            (tmp_path / "day.csv").write_bytes(content.encode() if isinstance(content, str) else content)
        if not {"scenarios", "forecast", "actual", "quantiles"} & set(keys):
            keys.setdefault("column", "price")
        table = {key: value for key, value in {"file": "day.csv", **keys}.items() if value is not None}
        time = TimeGrid.of(dt.date.fromisoformat(day), "Europe/Berlin", step, periods)
        return read_series(table, time, tmp_path, power=power)

    return read


@pytest.fixture
def values(read):
    return lambda *content, **keys: read(*content, **keys).source.values.tolist()


@pytest.fixture
def refusal(read):
    def refusal(*content, **keys):
        with pytest.raises(InputError) as caught:
            read(*content, **keys)
        return str(caught.value)

    return refusal
