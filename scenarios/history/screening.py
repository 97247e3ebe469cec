"""Takes the faults out of each history before anything is learnt from it, and words the warnings."""

from dataclasses import replace

import numpy as np

from scenarios.history import doubts
from scenarios.history.faults import FINDERS, Fault, Past, runs
from scenarios.history.information import MIN_DAYS, InformationSet, at_gate
from vpp.case import Case
from vpp.errors import count
from vpp.series import Array, History, Mask

LEAST_LEFT_DAYS = MIN_DAYS + 7
"""A fault stays in the fit if less would be left without it. The built-in forecaster needs the extra week."""
_LISTED = 3


def screened(case: Case) -> tuple[list[InformationSet], tuple[str, ...]]:
    """Give what was known at the gate of each generated series, without faults and excluded days, and the warnings."""
    infos, warnings = [], []
    for series in case.series.values():
        if isinstance(history := series.source, History):
            info = at_gate(series, history, case.time)
            if info.actual is not None:
                warnings += [f"{info.path}: {text}" for text in doubts.stale(Past(info, info.actual, None))]
            if history.excluded is not None:
                info = info.without(info.within(history.excluded), forecasts=True)
            infos.append(info)
    prices = next((info.actual for info in infos if info.role == "price"), None)
    results = [_screen(info, None if prices is None else info.aligned(prices)) for info in infos]
    warnings += [f"{info.path}: {text}" for info, texts in results for text in texts]
    return [info for info, _ in results], tuple(warnings)


def _screen(info: InformationSet, prices: Array | None) -> tuple[InformationSet, list[str]]:
    if info.actual is None or not np.isfinite(info.actual).any():
        return info, []
    past, warnings = Past(info, info.actual, prices), []
    for find in FINDERS:
        for fault in find(past):
            cleaner = _without(past, fault)
            usable = np.isfinite(cleaner.actual + (0 if cleaner.forecast is None else cleaner.forecast))
            if fault.record is None:
                outcome = "stay in the fit"
            elif usable.sum() * info.time.step_h < 24 * (LEAST_LEFT_DAYS if past.forecast is None else MIN_DAYS):
                outcome = "stay in the fit, since too little else is known"
            else:
                outcome, past = "are left out of the fit", cleaner
            warnings.append(f"{_dates(info, fault.periods)}, {fault.what}. Those periods {outcome}. {fault.remedy}.")
    return past.info, [*doubts.absurd_forecast(past), *doubts.price_spike(past), *warnings]


def _without(past: Past, fault: Fault) -> Past:
    info = past.info.without(fault.periods, forecasts=fault.record == "forecast")
    assert info.actual is not None
    return replace(past, info=info, actual=info.actual)


def _dates(info: InformationSet, periods: Mask) -> str:
    """Name the last few runs of local days that have any of the periods."""
    spans = []
    for first, end in runs(np.logical_or.reduceat(periods, info.day_starts)):
        since, until = info.starts[info.day_starts[[first, end - 1]]].tz_convert(info.time.zone).date
        spans.append(f"on {since}" if since == until else f"from {since} to {until}")
    earlier = [f"{count(len(spans) - _LISTED, 'earlier time')} since {spans[0].split()[1]}"] * (len(spans) > _LISTED)
    return " and ".join([*spans[-_LISTED:], *earlier])
