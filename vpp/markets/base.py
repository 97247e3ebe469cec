"""What every market product provides."""

from abc import ABC, abstractmethod
from collections.abc import Collection, Iterator, Mapping
from typing import ClassVar, NamedTuple, Self, TypeAlias

import pandas as pd

from vpp.assets.base import Situation
from vpp.case import Case
from vpp.ledger import Block, Ledger
from vpp.series import Array

POSITION = "position_mw"
"""The quantity that products add to when they sell energy."""
FirstStage: TypeAlias = Mapping[str, pd.DataFrame]
"""All that is decided before the gate, as the tables of a plan's folder, by the names of their files."""


def commitment_quantities(unit: str) -> tuple[str, str]:
    """Name the two quantities by which orders set a unit's commitment: 1 where they do, and its value there."""
    return f"{unit}.is_set", f"{unit}.on"


class Solved(NamedTuple):
    """A plan's dispatch. Arrays have a row a scenario, or one row for all."""

    case: Case
    values: Mapping[str, Array]
    probabilities: Array
    columns: Mapping[str, Array]
    commitment: Mapping[str, Array]

    @property
    def situation(self) -> Situation:
        """The same, as assets see it."""
        case = self.case
        return Situation(
            case.time, self.values, self.columns, self.commitment, case.market.co2_price_per_t, case.assets
        )


class Others(NamedTuple):
    """Orders that were chosen beforehand, as the remaining products see them."""

    reach: Array
    """The least and the most that they can add to the position, a row each."""
    position_mw: Array
    """What they add in each scenario."""
    assets: Collection[str]
    """Those that they trade for."""
    leave: Mapping[str, Array]
    """How much of each other quantity the plant can deliver, whichever of them clear."""


class Product(ABC):
    """One type of order. An instance holds the orders to choose from; the class holds the auction's rules.

    A product reaches the plant only through the quantities that it sells, such as `POSITION`. While bidding they are
    terms of its first-stage variables, and once its orders stand they are the numbers that `clear` gives.
    """

    name: ClassVar[str]
    """That of its table, its file and its blocks in the model."""
    texts: ClassVar[tuple[str, ...]] = ()
    """The columns of its table that hold names."""

    @classmethod
    @abstractmethod
    def of(cls, case: Case, values: Mapping[str, Array], probabilities: Array) -> Self | None:
        """Give the orders to choose from in these scenarios, or None if the case does not sell the product."""

    def beside(self, others: Others) -> Self:
        """Make room for orders that were chosen beforehand."""
        return self

    def for_one_scenario(self, *, ticks: bool) -> Self | None:
        """Give what is left to choose from when the prices are taken for known."""
        return self

    @abstractmethod
    def offer(self, plan: Block, block: Block, ledger: Ledger) -> None:
        """Add the first-stage variables to `plan` and each scenario's data to `block`, and declare what is sold."""

    def preferred(self, chosen: Array, solved: Solved) -> Array:
        """Choose among orders that earn the same. `chosen` has the values of its variables, in their order."""
        return chosen

    @abstractmethod
    def orders(self, chosen: Array, solved: Solved) -> pd.DataFrame:
        """Give its table, in which `period` counts from 1."""

    def warnings(self, solved: Solved) -> Iterator[str]:
        """Name what a trader should know before sending the orders."""
        return iter(())

    def doubts(self, orders: pd.DataFrame, case: Case) -> Iterator[str]:
        """Name what edited orders hold that is not among the choices."""
        return iter(())

    @classmethod
    def is_needed(cls, case: Case) -> bool:
        """Say whether a plan for the case is incomplete without its table."""
        return False

    @classmethod
    @abstractmethod
    def numbers(cls, case: Case) -> list[str]:
        """List the columns of its table that hold numbers, beside `period`."""

    @classmethod
    def tidied(cls, orders: pd.DataFrame) -> pd.DataFrame:
        """Put a table that was read into its usual order, and clear a solver's noise out of it."""
        return orders

    @classmethod
    @abstractmethod
    def problems(cls, orders: pd.DataFrame, case: Case) -> Iterator[str]:
        """Name what keeps a table, which a user may have edited, from being cleared."""

    @classmethod
    def commitments(cls, orders: pd.DataFrame, case: Case) -> Iterator[tuple[str, str, Array]]:
        """List each commitment that orders may set: where it stands, its unit, and its values, with NaN for none."""
        return iter(())

    @classmethod
    @abstractmethod
    def clear(cls, orders: pd.DataFrame, case: Case, values: Mapping[str, Array]) -> Mapping[str, Array]:
        """Give each quantity that the orders sell, with a row for each scenario of prices."""
