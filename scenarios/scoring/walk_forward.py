"""Walk-forward validation: draws each day's paths as a bid would, and compares them with what happened."""

import datetime as dt
import re
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from scenarios.history.information import NIGHT_SHARE
from scenarios.sampling import draw
from scenarios.scoring import rules
from scenarios.scoring.scores import BANDS, RANK_BINS, Scores
from vpp.case import Case
from vpp.errors import InputError, count
from vpp.loading import build_case
from vpp.series import Array, History, Series
from vpp.settings import days_between
from vpp.timegrid import TimeGrid

FEW_DAYS = 30


def score(
    case: Case,
    first: dt.date | str | None,
    last: dt.date | str | None,
    *,
    every: int = 1,
    progress: Callable[[int, int], None] = lambda done, total: None,
) -> Scores:
    """Rate the unreduced paths of each generated series that has actual values.

    Args:
        case: Its own day plays no part. Its `sample` and `seed` apply to every day.
        first: The first delivery day, as a date or as text such as `"2026-06-01"`.
        last: The last one, included.
        every: Take one day in this many. A multiple of 7 would always meet the same weekday.
        progress: Called with the number of days that are done, and of all.

    Returns:
        The scores of each day and series, and their summary. Days that cannot be scored are listed in `skipped`.

    Raises:
        InputError: If `first` or `last` is no date, they are out of order or too far apart, `every` is below 1,
            no generated series has actual values, or no day at all can be scored.

    Example:
        >>> import scenarios, vpp
        >>> case = vpp.load_case("vpp/examples/wind-farm")
        >>> scenarios.score(case, "2026-06-01", "2026-06-05", every=2).summary["days"].to_dict()
        {'wind.farm.output_mw': 3}
    """
    if every < 1:
        raise InputError(f"every: {every} is too few days. Give 1 for each day, or more.")
    span = days_between(first, last)
    days = span[::every]
    generated = {path: one.source for path, one in case.series.items() if isinstance(one.source, History)}
    histories = {path: history for path, history in generated.items() if history.actual is not None}
    if not histories:
        raise InputError(
            "--score: no series of the case is generated from a history with actual values, so there is nothing "
            'to score. Give one, such as output_mw = { file = "history.csv", forecast = "fc", actual = "act" }.'
        )

    walk = _WalkForward(case, list(histories))
    for done, day in enumerate(days):
        progress(done, len(days))
        walk.visit(day)
    progress(len(days), len(days))
    if not walk.rows:
        reasons = {day: f"{day}: {reason}" for day, _, reason in walk.skipped if day in (days[0], days[-1])}
        raise InputError(f"--score: no day from {span[0]} to {span[-1]} can be scored.", *reasons.values())

    table = pd.DataFrame(walk.rows)
    scored = {path: history for path, history in histories.items() if path in set(table["series"])}
    notes = [
        f"{path} has no actual values on these days, and is not scored." for path in generated if path not in scored
    ]
    warnings = list(walk.warnings.values())
    if (fewest := int(table["series"].value_counts().min())) < FEW_DAYS:
        warnings.append(f"Scores of only {count(fewest, 'day')} owe much to chance. Take {FEW_DAYS} or more.")
    if every > 1:
        notes.append(f"One day in {every} is scored.")
    return Scores(
        first=span[0],
        last=span[-1],
        sample=case.scenarios.sample,
        days=table,
        ranks={path: walk.ranks[path] for path in scored},
        points={path: "median" if history.forecast is None else "forecast" for path, history in scored.items()},
        skipped=pd.DataFrame(walk.skipped, columns=["day", "series", "reason"]),
        notes=tuple(notes),
        case=case,
        warnings=tuple(warnings),
    )


class _WalkForward:
    def __init__(self, case: Case, paths: list[str]) -> None:
        self.case = case
        self.rows: list[dict[str, Any]] = []
        self.skipped: list[tuple[dt.date, str, str]] = []
        self.warnings: dict[tuple[str, str], str] = {}
        self.ranks = {path: np.zeros(RANK_BINS, dtype=np.int64) for path in paths}

    def visit(self, day: dt.date) -> None:
        try:
            case = build_case(self.case.tables, {"time.day": day}, folder=self.case.folder)
            # Generated paths are equally likely draws, whatever given scenarios they are paired with.
            drawn = draw(case)
        except InputError as error:
            self.skipped += [(day, path, " ".join(error.problems)) for path in self.ranks]
            return
        # A fault is found again at each later gate, with other dates and counts. Its last wording stands for all.
        self.warnings |= {(text.split(":")[0], re.sub(r"\d", "", text[-60:])): text for text in drawn.warnings}
        for path in self.ranks:
            self._rate(case.series[path], drawn.values[path], case.time)

    def _rate(self, series: Series, paths: Array, time: TimeGrid) -> None:
        history = series.source
        assert isinstance(history, History)
        outcome = _at(history.actual, time.starts)
        if len(gaps := np.flatnonzero(np.isnan(outcome))):
            reason = f"The actual values lack {count(len(gaps), 'period')}, first {time.name(int(gaps[0]))}."
            self.skipped.append((time.day, series.path, reason))
            return

        rng = np.random.default_rng([self.case.scenarios.seed, time.day.toordinal()])
        median, independent = np.median(paths, axis=0), rng.permuted(paths, axis=0)
        point = median if history.forecast is None else _at(history.forecast, time.starts)
        yesterday = _at(history.actual if series.role == "price" else None, _day_before(time))
        # Night is certain, and would flatter the bands. Sun that no path foresaw still counts against them.
        night = (series.role == "solar") & ~paths.any(axis=0) & (outcome <= NIGHT_SHARE * series.upper)
        self.ranks[series.path] += np.histogram(rules.ranks(paths, outcome, rng)[~night], RANK_BINS, (0, 1))[0]
        ensembles = {"": paths, "_independent": independent, "_point": point[None]}
        self.rows.append(
            {
                "day": time.day,
                "series": series.path,
                "periods": time.size,
                "crps": rules.crps(paths, outcome),
                "point_mae": np.abs(point - outcome).mean(),
                "median_mae": np.abs(median - outcome).mean(),
                "yesterday_mae": np.abs(yesterday - outcome).mean(),
                **{f"energy{name}": rules.energy_score(ensemble, outcome) for name, ensemble in ensembles.items()},
                **{
                    f"variogram{name}": rules.variogram_score(ensemble, outcome) for name, ensemble in ensembles.items()
                },
                "ranked": (~night).sum(),
                **{f"inside_{band}": rules.in_band(paths, outcome, band / 100)[~night].sum() for band in BANDS},
            }
        )


def _at(record: "pd.Series[float] | None", starts: pd.DatetimeIndex) -> Array:
    if record is None:
        return np.full(len(starts), np.nan)
    return np.asarray(record.reindex(starts.tz_convert("UTC")), dtype=np.float64)


def _day_before(time: TimeGrid) -> pd.DatetimeIndex:
    """Give for each period the one 24 hours earlier, or 48 where that would itself be a period of delivery."""
    day = pd.Timedelta(hours=24)
    return time.starts[0] - day + pd.to_timedelta(np.arange(time.size) % (day // time.step) * time.step_minutes, "min")
