"""Kinds of asset from outside the package."""

import inspect
import re
from collections.abc import Callable, Iterable
from functools import partial
from typing import TypeVar

from bidding.audit.assets import check_asset, commitment_faults
from bidding.audit.books import Books
from vpp.assets import KINDS, Asset
from vpp.assets.kinds import add_kinds
from vpp.case import Case
from vpp.errors import InputError
from vpp.loading import OWN_KEYS
from vpp.series import Array

Kind = TypeVar("Kind", bound=Asset)

REGISTERED: list[Callable[[], None]] = []
"""Repeats each registration, for a worker process that does not inherit them."""


def register_asset(
    kind: type[Kind],
    audit_rule: Callable[[Kind, Books], None],
    *,
    commitment_rule: Callable[[Kind, Array, Case], list[str]] | None = None,
) -> None:
    """Let cases have a new kind of asset, in every function and command.

    The `vpp` command finds the kind if its package has an entry point in the group `vpp.assets`, which bears the
    kind's name and names a module that makes this call when it is imported.

    Args:
        kind: A subclass of `vpp.modelling.Asset`. Define it and its rules at a module's top level, where worker
            processes can find them.
        audit_rule: Checks an asset's result columns against its keys, and adds its power, money, CO2 and trade
            range to the books. It should restate the equations, and share no code with them.
        commitment_rule: For a kind that has a commitment: given the asset, its 0 or 1 for each period, and the
            case, it names in sentences what the asset cannot keep. Plans are checked with it when they are read.

    Raises:
        InputError: The class is no complete asset, its name is not valid or is taken, or a rule is no function.
    """
    if problems := list(_problems(kind)):
        raise InputError(*problems)
    if not callable(audit_rule) or not (commitment_rule is None or callable(commitment_rule)):
        raise InputError(f"{kind.__name__}: its rules must be functions. Give one like audit_rule(asset, books).")
    add_kinds(kind)
    check_asset.register(kind, audit_rule)
    if commitment_rule is not None:
        commitment_faults.register(kind, commitment_rule)
    REGISTERED.append(partial(register_asset, kind, audit_rule, commitment_rule=commitment_rule))


def _problems(kind: type[Asset]) -> Iterable[str]:
    if not (isinstance(kind, type) and issubclass(kind, Asset)):
        yield f"{kind!r} is not a kind of asset. Give a subclass of vpp.modelling.Asset."
        return
    title, name = kind.__name__, getattr(kind, "kind", None)
    if not isinstance(name, str) or not re.fullmatch("[a-z][a-z0-9_]*", name):
        yield f"{title}.kind: {name!r} cannot head a table. Set it to a lower-case word, with digits or _ if need be."
    # A notebook that runs a cell again makes a new class in the same place.
    elif name in OWN_KEYS or repr(KINDS.get(name, kind)) != repr(kind):
        yield f"{title}.kind: the name {name} is taken by {KINDS.get(name, 'a key of every case')}. Choose another."
    if inspect.isabstract(kind):
        yield f"{title} lacks {' and '.join(sorted(kind.__abstractmethods__))}. Add what is missing."
    for key in filter(None, (kind.measure.key, *kind.measure.grows, kind.level_chart and "capacity_mwh")):
        if key not in kind.model_fields:
            yield f"{title} has no key {key}, which its measure or level_chart needs. Add it."
