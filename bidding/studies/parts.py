"""Splits a sweep's runs into parts that separate jobs can solve, with no word between them."""

import re
from collections.abc import Sequence
from typing import NamedTuple, TypeVar

from vpp.errors import InputError

T = TypeVar("T")

_GOLDEN_RATIO = (1 + 5**0.5) / 2


class Part(NamedTuple):
    """One of several shares, counted from 1."""

    number: int
    parts: int

    def share(self, runs: Sequence[T]) -> list[T]:
        """Give this part's runs, in their order. The parts' sizes differ by one at most.

        Slow runs stand together, or at a fixed stride in a grid. Multiples of the golden ratio scatter both.
        """
        scattered = sorted(range(len(runs)), key=lambda index: index * _GOLDEN_RATIO % 1)
        start, end = (-(-len(runs) * number // self.parts) for number in (self.number - 1, self.number))
        return [runs[index] for index in sorted(scattered[start:end])]


def read_part(part: str | tuple[int, int]) -> Part:
    """Read `K/N`, or the same as a pair."""
    text = "/".join(map(str, part)) if isinstance(part, tuple | list) else str(part)
    if not (match := re.fullmatch(r"\s*(\d{1,9})\s*/\s*(\d{1,9})\s*", text)):
        raise InputError(f'--part: "{text}" is not K/N with two whole numbers. For the second of 8 parts, write 2/8.')
    number, parts = map(int, match.groups())
    if parts < 1:
        raise InputError(f"--part: {text} splits the study into no parts. Give at least 1 after the slash.")
    if not 1 <= number <= parts:
        raise InputError(
            f"--part: {text} does not exist. The parts count from 1 to {parts}, as with Slurm's --array=1-{parts}."
        )
    return Part(number, parts)
