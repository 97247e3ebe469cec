"""Where the parts of a model declare their flows, money, CO2 and results."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple, Protocol, TypeAlias

from pyomo.common.collections import ComponentMap
from pyomo.core import Param, quicksum

from vpp.series import Array
from vpp.timegrid import TimeGrid

_WIRE_PENALTY = 1e-5
"""So low that a wire is blamed before any limit of an asset."""

# Pyomo has no type annotations; these names say what is meant.
Component: TypeAlias = Any
Term: TypeAlias = Any
Relation: TypeAlias = Any
ByPeriod: TypeAlias = Callable[[int], Term]

POWER = "power"
"""The balance whose net flow goes to the grid."""


class Block(Protocol):
    """A Pyomo block: its attributes are its components."""

    def Constraint(self, *index: Any) -> Callable[[Callable[..., Relation]], Component]:  # noqa: N802
        """Add the decorated rule as a constraint of the same name."""

    def __getattr__(self, name: str) -> Any: ...

    def __setattr__(self, name: str, value: Any) -> None: ...


class Square(NamedTuple):
    """`square` stands for `base`², where `base` is 0 while not `on`, and else within `lower` and `upper`."""

    square: Term
    base: Term
    on: Term
    lower: float
    upper: float


class Complementarity(NamedTuple):
    """Two variables of which at most one may be above zero."""

    first: Term
    second: Term
    cancels: bool
    """Whether taking the overlap off both is always possible and free, so that no binary is needed."""


class Rule(NamedTuple):
    """A rule of the audit that may be broken by as much as a `Limit` gave way.

    Attributes:
        name: What follows the owner's path in the rule's name.
        side: The bound that may be broken. A rule with a single bound counts as `upper`.
        delay: The periods after which the breach shows; None for a rule on the whole day.
    """

    name: str
    side: Literal["lower", "upper"] = "upper"
    delay: int | None = 0


class Limit(NamedTuple):
    """A variable or constraint, indexed by period, that an impossible case may be blamed on.

    Attributes:
        component: The variable or constraint.
        side: Which of its bounds may give way.
        owner: The path of the asset.
        complaint: What cannot be met, with `{}` for the amount.
        advice: What to change in the case, as a sentence.
        penalty: Among limits that explain the same fault, the one with the least is named.
        target: Whether it is only a wish for the end of the day, which operation gives up before anything else.
        recovery: Whether it is a store's pace back to its limits, which a bid slows to what the plant allows.
        excuses: The audit's rules that operation breaks when it gives way. By default that is the one named like
            the component, with spaces for underscores.
    """

    component: Component
    side: Literal["lower", "upper"]
    owner: str
    complaint: str
    advice: str
    penalty: float
    target: bool = False
    recovery: bool = False
    excuses: tuple[Rule, ...] = ()

    @property
    def rules(self) -> tuple[Rule, ...]:
        """The rules that it excuses, with the default filled in."""
        name = self.component.local_name.replace("_", " ")
        return self.excuses or tuple({Rule(name), Rule(name, self.side)})


@dataclass
class Ledger:
    """What one model is made from, and what its parts have declared.

    The model describes one scenario. What differs between scenarios enters through `parameter`, so that
    the equations are built once however many scenarios there are.
    """

    time: TimeGrid
    values: Mapping[str, Array]
    """Every series by path, with a row for each scenario, or a single row if it is known."""
    assets: Mapping[str, Any] = field(default_factory=dict)
    """All assets by name, for those that join others: networks, sites and chargers are built after their members."""
    meter: str = POWER
    """The balance that the power of the asset now being built goes to."""
    parameters: list[tuple[Component, Array]] = field(default_factory=list)
    flows: dict[str, list[list[Term]]] = field(default_factory=lambda: defaultdict(list))
    money: dict[str, list[list[Term]]] = field(default_factory=lambda: defaultdict(list))
    co2_t: list[list[Term]] = field(default_factory=list)
    columns: dict[str, list[Term]] = field(default_factory=dict)
    commitments: dict[str, Component] = field(default_factory=dict)
    """Each unit's `on`, by its name."""
    derived: list[Component] = field(default_factory=list)
    """First-stage variables that follow from the others, as starts do from a commitment. Plans do not store them."""
    settled: Any = field(default_factory=ComponentMap)
    """For each `on` of the dispatch, which orders may set, the term of the first stage that it equals."""
    curves: list[list[Term]] = field(default_factory=list)
    """Runs of first-stage volumes that never fall. Methods use that order, and round them to their ticks last."""
    sold: dict[str, list[list[Term]]] = field(default_factory=lambda: defaultdict(list))
    squares: list[Square] = field(default_factory=list)
    complementarities: list[Complementarity] = field(default_factory=list)
    limits: list[Limit] = field(default_factory=list)
    connections: list[Limit] = field(default_factory=list)
    """Limits of wires, which never give way, but may be why another limit cannot be met."""

    def parameter(self, block: Block, name: str, values: Array) -> Any:
        """Give data, indexed by period, to write equations with: numbers if all scenarios agree.

        Args:
            block: The asset's block.
            name: A name that is new in that block.
            values: A row a scenario, or one row for all, and a column a period.

        Returns:
            What to index by period in an equation. Do not compare it or branch on it.
        """
        if (values == values[0]).all():
            return values[0].tolist()
        parameter = Param(self.time.periods, initialize=dict(enumerate(values[0].tolist())), mutable=True)
        block.add_component(name, parameter)
        self.parameters.append((parameter, values))
        return parameter

    def flow(self, balance: str, mw: ByPeriod) -> None:
        """Feed a balance; a negative flow draws from it.

        Args:
            balance: `POWER`, or `heat.NAME` for a network.
            mw: Gives the flow of a period.
        """
        self.flows[self.meter if balance == POWER else balance].append(self._each(mw))

    def sell(self, quantity: str, amount: ByPeriod) -> None:
        """Add to a quantity that the auction's result binds the plant to, such as its position."""
        self.sold[quantity].append(self._each(amount))

    def sell_given(self, block: Block, sold: Mapping[str, Array]) -> None:
        """Sell amounts that are known in each scenario, by quantity."""
        for number, (quantity, amounts) in enumerate(sold.items()):
            self.sell(quantity, self.parameter(block, f"sold_{number}", amounts).__getitem__)

    def total_sold(self, quantity: str) -> ByPeriod:
        """Give what all market products have sold of a quantity."""
        return self._each(lambda t: quicksum(each[t] for each in self.sold[quantity])).__getitem__

    def earn(self, item: str, amount: ByPeriod) -> None:
        """Add each period's income to an item of the profit.

        Args:
            item: Its name in the breakdown, under which the audit rule must book it too.
            amount: Gives the money of a period, not of an hour.
        """
        self.money[item].append(self._each(amount))

    def pay(self, item: str, amount: ByPeriod) -> None:
        """Take each period's cost off an item of the profit, with the arguments of `earn`."""
        self.earn(item, lambda t: -amount(t))

    def emit(self, tonnes: ByPeriod) -> None:
        """Add each period's CO2."""
        self.co2_t.append(self._each(tonnes))

    def report(self, owner: str, **columns: ByPeriod) -> None:
        """Add columns to the dispatch table, as `owner.column`.

        Args:
            owner: The asset's name.
            **columns: Each gives the value of a period. The name of a power ends in `_mw`.
        """
        self.columns.update({f"{owner}.{name}": self._each(term) for name, term in columns.items()})

    def never_both(
        self, first: Component, second: Component, *, cancels: bool, periods: Iterable[int] | None = None
    ) -> None:
        """Let at most one of two variables be above zero in each period, as `Complementarity` says."""
        self.complementarities += [
            Complementarity(first[t], second[t], cancels) for t in (first if periods is None else periods)
        ]

    def connect(self, component: Component, side: Literal["lower", "upper"], owner: str, key: str) -> None:
        """Declare the limit of a wire, by its key."""
        self.connections.append(Limit(component, side, owner, "", f"Raise {owner}.{key}.", penalty=_WIRE_PENALTY))

    def _each(self, term: ByPeriod) -> list[Term]:
        return [term(t) for t in self.time.periods]
