"""Charts as plain Plotly.js dictionaries (https://plotly.com/javascript/reference/), in the reports' style."""

import html
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, ClassVar, NamedTuple

import numpy as np

from bidding.output.report.words import clock, number
from vpp.series import Array
from vpp.timegrid import TimeGrid
from vpp.tolerances import RESOLUTION

Trace = dict[str, Any]
Values = Array | Sequence[float] | Sequence[str]

INK, GREY, PALE = "#1d2b36", "#8493a0", "#edf1f4"
BLUE, TEAL, AMBER, RUST, VIOLET = "#2f6fa7", "#2a9384", "#e0a52e", "#c8613c", "#7d68b5"
PALETTE = (BLUE, RUST, TEAL, AMBER, VIOLET, GREY)
"""Colours for series that have none of their own."""

_DECIMALS = 6
_MOST_TICKS = 9
_TEXT_KEYS = frozenset({"name", "text", "hovertext", "ticktext", "categoryarray", "tickvals", "x", "y"})
"""Where Plotly shows a string, and would read tags in it. Users' text belongs nowhere else, such as in a template."""


class Key(NamedTuple):
    """An entry of a legend. `shape` is "area", "point", or a line's dash."""

    name: str
    colour: str
    shape: str


@dataclass(frozen=True)
class Chart:
    """A figure. Traces may hold NumPy arrays, in which a value that is not finite is a gap."""

    kind: ClassVar[str] = "chart"
    title: str
    traces: Sequence[Trace]
    unit: str = ""
    layout: Mapping[str, Any] = field(default_factory=dict)
    """Laid over the defaults in `static/page.js`."""
    height: int = 280

    @property
    def legend(self) -> list[Key]:
        """The keys that the traces carry under `key`. The page sets them, as Plotly's would crowd a phone."""
        keys = [trace["key"] for trace in self.traces if trace.get("key")]
        return keys if len(keys) > 1 else []

    @property
    def figure(self) -> dict[str, Any]:
        """What `Plotly.newPlot` takes, ready for JSON."""
        data = [{name: value for name, value in trace.items() if name != "key"} for trace in self.traces]
        return {"data": _plain(data), "layout": _plain(self.layout)}


def bars(name: str, x: Values, y: Values, colour: str = BLUE, **more: Any) -> Trace:
    """Draw bars, which stack up and down from zero. Here and below, `more` sets any attribute of the trace."""
    key = Key(name, colour, "area")
    return {"type": "bar", "name": name, "x": x, "y": y, "marker": {"color": colour}, "key": key, **more}


def line(
    name: str,
    x: Values,
    y: Values,
    colour: str = INK,
    *,
    shape: str = "linear",
    dash: str = "solid",
    width: float = 2,
    **more: Any,
) -> Trace:
    """Draw a line. The shape "hvh" holds each value across its period, and "hv" up to the next x."""
    return {
        "type": "scatter",
        "mode": "lines" if len(x) > 1 else "markers",
        "name": name,
        "x": x,
        "y": y,
        "line": {"color": colour, "width": width, "shape": shape, "dash": dash},
        "key": Key(name, colour, dash),
        **more,
    }


def dots(name: str, x: Values, y: Values, colour: str = RUST, size: float | Array = 8, **more: Any) -> Trace:
    """Draw points, `size` pixels across."""
    marker = {"color": colour, "size": size, "opacity": 0.65, "line": {"color": "white", "width": 1}}
    return line(name, x, y, colour, mode="markers", marker=marker, **{"key": Key(name, colour, "point"), **more})


def band(name: str, x: Values, low: Array, high: Array, colour: str, shape: str = "linear") -> list[Trace]:
    """Shade the space between two lines."""
    ranges = [f"{a:,.2f} to {b:,.2f}" for a, b in zip(low.tolist(), high.tolist(), strict=True)]
    upper: Trace = {"fill": "tonexty", "fillcolor": colour, "text": ranges, "hovertemplate": "%{text}"}
    return [
        line(name, x, low, colour, shape=shape, width=0, key=None, hoverinfo="skip"),
        line(name, x, high, colour, shape=shape, width=0, key=Key(name, colour, "area"), **upper),
    ]


def breakdown(items: Sequence[tuple[str, float]], currency: str, above: str = TEAL, below: str = RUST) -> Chart:
    """Draw signed amounts as bars, with their total last."""
    names, amounts = [name for name, _ in items], np.array([amount for _, amount in items])
    colours = [*(above if amount > 0 else below for amount in amounts[:-1]), INK]
    rows, decimals = list(range(len(items))), 0 if abs(amounts).max() >= 1000 else 2
    trace = bars("Amount", amounts, rows, orientation="h", marker={"color": colours}, hoverinfo="skip")
    figures = [
        {"text": number(amount, decimals), "y": row, "x": 1, "xref": "paper", "xshift": 76, "xanchor": "right"}
        for row, amount in enumerate(amounts)
    ]
    layout = {
        "xaxis": {"showticklabels": False, "showline": False, "ticks": "", "zeroline": True},
        "yaxis": row_axis(names),
        "annotations": [{**figure, "showarrow": False, "font": {"color": INK}} for figure in figures],
        "margin": {"r": 80, "b": 8},
        "bargap": 0.35,
    }
    return Chart("Breakdown", [trace], currency, layout, height=20 + 26 * len(items))


def series_colour(path: str) -> str:
    """Tell prices from all other series."""
    return BLUE if path.endswith("price") else TEAL


def tint(colour: str, strength: float) -> str:
    """Mix a `#rrggbb` colour with white; a strength of 1 leaves it as it is."""
    return "#" + bytes(round(255 - strength * (255 - part)) for part in bytes.fromhex(colour[1:])).hex()


def time_axis(time: TimeGrid) -> dict[str, Any]:
    """Give an axis for x values from `words.clock`: a slot for each period, however the clocks change."""
    labels = clock(time)
    minutes = time.size * time.step_minutes
    every = next((m for m in (15, 30, 60, 120, 180, 360, 720) if minutes / m <= _MOST_TICKS), 1440)
    walls = time.starts.hour * 60 + time.starts.minute
    ticks = [label for label, wall in zip(labels, walls, strict=True) if wall % every == 0]
    return {"type": "category", "categoryarray": labels, "tickvals": ticks, "range": [-0.5, time.size - 0.5]}


def row_axis(names: Sequence[str]) -> dict[str, Any]:
    """Give a y axis on which 0, 1, 2 and so on are these names, from the top."""
    return {
        "tickvals": list(range(len(names))),
        "ticktext": [name if len(name) <= 18 else f"{name[:17]}…" for name in names],
        "range": [len(names) - 0.5, -0.5],
        "ticks": "",
        "showgrid": False,
        "zeroline": False,
    }


def padded(low: float, high: float, share: float = 0.06) -> tuple[float, float]:
    """Give an axis range with room at both ends."""
    room = share * (high - low) if high - low > RESOLUTION else 1
    return low - room, high + room


def _plain(value: Any, shown: bool = False) -> Any:
    if isinstance(value, str):
        return html.escape(value, quote=False).replace("%{", "&#37;{").replace("\n", "<br>") if shown else value
    if isinstance(value, np.ndarray | np.generic):
        if value.dtype.kind == "f" and np.isfinite(value).all():
            return value.round(_DECIMALS).tolist()
        return _plain(value.tolist(), shown)
    if isinstance(value, float):
        return round(value, _DECIMALS) if math.isfinite(value) else None
    if isinstance(value, list | tuple):
        return [_plain(item, shown) for item in value]
    if isinstance(value, Mapping):
        return {key: _plain(item, key in _TEXT_KEYS) for key, item in value.items()}
    return value
