"""The errors that the product raises on purpose, each with the exit status of the command."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from difflib import get_close_matches


class VppError(Exception):
    """An expected failure: its message is complete without a traceback.

    Attributes:
        exit_status: What the `vpp` command exits with.
    """

    exit_status = 5


class InputError(VppError, ValueError):
    """Bad input.

    Attributes:
        problems: Each says where, what, and what to do.
        source: The file or object that has them, if that is known.
    """

    exit_status = 2

    def __init__(self, *problems: str, source: str | None = None) -> None:
        super().__init__(*problems)
        self.problems = problems
        self.source = source

    def __str__(self) -> str:
        if self.source is None:
            return "\n".join(self.problems)
        heading = f"{self.source} has {count(len(self.problems), 'problem')}:"
        return "\n  ".join([heading, *self.problems])


class InfeasibleError(VppError):
    """No plan meets every limit of the case."""

    exit_status = 3


class TimeLimitError(VppError):
    """The time limit passed before any plan was found."""

    exit_status = 4


class SolverError(VppError):
    """The solver failed for a reason that is not the case's."""


class AuditError(VppError):
    """A plan failed the independent check, and must not be used."""


@contextmanager
def collecting(problems: list[str], prefix: str = "") -> Iterator[None]:
    """Go on past an `InputError`, and add its problems to a list, so that one run shows them all."""
    try:
        yield
    except InputError as error:
        problems += [prefix + problem for problem in error.problems]


def count(number: int, noun: str) -> str:
    """Spell a number with its noun: `1 row`, `1,000 rows`."""
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def suggest(word: str, choices: Iterable[str]) -> str:
    """Give a sentence that names the closest choice, or all of them if none is close."""
    known = list(choices)
    longer = [choice for choice in known if choice.startswith(f"{word.lower()}_")]
    if close := longer[:1] or get_close_matches(word.lower(), known, n=1):
        return f"Did you mean {close[0]}?"
    return f"Choose from: {', '.join(known)}." if known else "There are none."
