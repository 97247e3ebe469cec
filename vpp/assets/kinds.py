"""The kinds of asset that a case may have."""

from collections.abc import Collection

from vpp.assets.base import Asset
from vpp.errors import InputError

KINDS: dict[str, type[Asset]] = {}
"""By the name of their table, in the order of building."""


def add_kinds(*kinds: type[Asset]) -> None:
    """Let cases have these kinds. Those with the same `build_order` are built in the order of adding."""
    every = KINDS | {kind.kind: kind for kind in kinds}
    KINDS.clear()
    KINDS.update(sorted(every.items(), key=lambda item: item[1].build_order))


def find_kinds(names: Collection[object]) -> None:
    """Import the modules that installed packages name for these kinds. Each registers its own."""
    if unknown := set(names) - set(KINDS):
        from importlib.metadata import entry_points

        for entry in (entry for entry in entry_points(group="vpp.assets") if entry.name in unknown):
            try:
                entry.load()
            except Exception as error:
                raise InputError(f"{entry.name}: {entry.value} failed to load ({error!r}). Repair it.") from error
            if entry.name not in KINDS:
                raise InputError(f"{entry.name}: {entry.value} must call bidding.register_asset when it is imported.")
