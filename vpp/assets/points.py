"""Keys that take a list of pairs, such as the points of a curve."""

from itertools import pairwise
from typing import Any, TypeAlias

from pydantic import BeforeValidator, TypeAdapter, ValidationError

from vpp.schema import show

Points: TypeAlias = tuple[tuple[float, float], ...]


def pairs_of(first: Any, second: Any, form: str) -> BeforeValidator:
    """Accept pairs of two kinds of number, the first of them rising. `form` shows the user how to write them."""

    def is_list(value: object) -> bool:
        return isinstance(value, list | tuple) or getattr(value, "ndim", 0) > 0

    def check(value: Any) -> Points:
        if not is_list(value) or not all(is_list(pair) and len(pair) == 2 for pair in value):
            raise ValueError(f"{show(value)} is not a list of pairs. Write {form}.")
        try:
            pairs: Points = TypeAdapter(tuple[tuple[first, second], ...]).validate_python(tuple(map(tuple, value)))
        except ValidationError as error:
            detail = error.errors()[0]
            raise ValueError(f"in pair {int(detail['loc'][0]) + 1}, {detail['ctx']['error']}") from None
        for (earlier, _), (later, _) in pairwise(pairs):
            if later <= earlier:
                raise ValueError(f"{show(later)} follows {show(earlier)}. Put the pairs in rising order: {form}.")
        return pairs

    return BeforeValidator(check)
