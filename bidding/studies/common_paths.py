"""Carries a base case's scenarios over to a variant, so that the two differ in nothing but the change."""

from dataclasses import replace

import numpy as np

from scenarios import ScenarioSet
from vpp.case import Case
from vpp.series import Array, History, Known, Source, digest
from vpp.tolerances import ROUNDING


def scaled_paths(paths: ScenarioSet, base: Case, variant: Case) -> ScenarioSet | None:
    """Give the base's paths at the variant's sizes, or None if its uncertainty differs in more than size."""
    if (variant.time, variant.scenarios) != (base.time, base.scenarios):
        return None
    if _fundamentals(variant) != _fundamentals(base):
        return None
    values = {}
    for path, series in variant.series.items():
        if isinstance(series.source, Known):
            continue
        if path not in paths.values or (factor := _factor(base.series[path].source, series.source)) is None:
            return None
        if series.block_h != base.series[path].block_h:
            return None
        values[path] = factor * paths.values[path]
        if values[path].max() > series.upper + ROUNDING or values[path].min() < series.lower - ROUNDING:
            return None
    # Only blocks are chosen on the whole sample, which is large to hand to each run.
    if paths.sample is None or not variant.bids.blocks:
        return replace(paths, values=values, sample=None)
    sample = scaled_paths(paths.sample, base, variant)
    return sample and replace(paths, values=values, sample=sample)


def _fundamentals(case: Case) -> list[str]:
    return [digest(series.source) for series in case.fundamentals.values()]


def _factor(old: Source, new: Source) -> float | None:
    before, after = _numbers(old), _numbers(new)
    if type(old) is not type(new) or before.shape != after.shape:
        return None
    if isinstance(old, History) and isinstance(new, History) and _unscaled(old) != _unscaled(new):
        return None
    factor = float(np.abs(after).sum() / np.abs(before).sum()) if before.any() else 1.0
    return factor if np.allclose(factor * before, after, rtol=ROUNDING, atol=0) else None


def _unscaled(history: History) -> tuple[object, ...]:
    return history.error_sd, None if history.excluded is None else history.excluded.tolist()


def _numbers(source: Source) -> Array:
    source = replace(source, excluded=None) if isinstance(source, History) else source
    parts = [np.asarray(part, float).ravel() for part in vars(source).values() if np.ndim(part)]
    numbers: Array = np.nan_to_num(np.concatenate(parts))
    return numbers
