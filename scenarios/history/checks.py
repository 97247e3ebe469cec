"""Whether a history is enough to learn from, and what a user should know about it."""

import numpy as np

from scenarios.history.information import MIN_DAYS, InformationSet
from vpp.errors import InputError, count
from vpp.series import Mask


def require_forecast(info: InformationSet) -> None:
    """Refuse a forecast, or quantiles, with a gap in delivery."""
    time = info.time
    records = {"the forecast": info.forecast} | {f"quantile {level:g}": q for level, q in info.quantiles.items()}
    for name, record in records.items():
        if record is not None and len(missing := np.flatnonzero(~np.isfinite(record[info.delivery]))):
            raise InputError(
                f"{info.path}: {name} lacks {count(len(missing), 'period')} of {time.day}, "
                f"first {time.name(int(missing[0]))}. Add the forecast, or choose another day."
            )


def is_enough(info: InformationSet, usable: Mask) -> bool:
    """Tell whether the marked periods add up to the least history from which anything is learnt."""
    return bool(usable.sum() * info.time.step_h >= MIN_DAYS * 24)


def require_history(info: InformationSet, usable: Mask, what: str, days: int = MIN_DAYS) -> None:
    """Refuse a history in which too few periods have `what`."""
    if (hours := usable.sum() * info.time.step_h) < days * 24:
        raise InputError(
            f"{info.path}: only {hours:g} hours before the gate ({info.time.gate:%Y-%m-%d %H:%M}) have "
            f"{what}, and at least {days * 24} ({days} days) are needed. "
            "Add history, choose a later day, or give scenarios of your own."
        )


def history_notes(info: InformationSet, usable: Mask, what: str) -> tuple[str, ...]:
    """Say how much was learnt from, and whether it strays beyond the series' limits."""
    rows = np.flatnonzero(usable)
    per_day = 24 / info.time.step_h
    last = (info.starts[rows[-1]] + info.time.step).tz_convert(info.time.zone)
    gaps = int(rows[-1] - rows[0] + 1 - len(rows))
    notes = [
        f"{info.path}: generated from {count(round(len(rows) / per_day), 'day')} of {what}, "
        f"up to {last:%Y-%m-%d %H:%M}" + (f", skipping {count(gaps, 'period')} with gaps." if gaps else ".")
    ]
    if info.actual is not None and (outside := int(((info.actual < info.lower) | (info.actual > info.upper)).sum())):
        notes.append(
            f"{info.path}: the history has {count(outside, 'value')} outside {info.lower:g} to "
            f"{info.upper:g}, counted as the nearer limit."
        )
    return tuple(notes)
