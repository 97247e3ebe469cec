"""Choosing among the series of a table in long form, where columns of labels say which a row belongs to."""

import re
from dataclasses import replace
from itertools import islice

from vpp.errors import InputError
from vpp.files.stamps import split_product
from vpp.files.tables.cells import CONSUMPTION, TITLE, CellTable, as_text, fold, is_data, names_hours

_Label = tuple[str, ...]
_SHOWN = 20


def choose(table: CellTable, wanted: str | None) -> CellTable:
    """Keep the rows whose labels fit every term of `wanted`, which commas separate."""
    if wanted is None and not table.one_series and TITLE not in table.header:
        return table
    labels = _labels(table)
    kept = every = list(dict.fromkeys(labels))
    for term in filter(None, map(fold, (wanted or "").split(","))):
        # DK1 is no part of DK10, and "gas" means the label of that name rather than "coal gas".
        part = re.compile(rf"(?<!\w){re.escape(term)}(?!\w)")
        whole = [label for label in kept if any(term == fold(re.sub(r" \(\w+\)$", "", text)) for text in label)]
        kept = whole or [label for label in kept if any(part.search(fold(text)) for text in label)]
    if table.one_series and wanted and not re.search(rf"\b(?:{CONSUMPTION}|out)\b", wanted, re.I):
        # A production type alone means its generation, also where the document holds only what it draws.
        kept = [label for label in kept if CONSUMPTION not in label]
    if not kept:
        advice = f"Its series are: {_list(every)}." if any(every) else "It has no column of labels: remove series."
        raise InputError(f"{table.name} has no series {wanted!r}. {advice}")
    chosen = set(kept)
    rows = [row for row, label in enumerate(labels) if label in chosen]
    blocks = set(table.cells[rows, table.header.index(TITLE)]) if TITLE in table.header else set()
    if (table.one_series and len(kept) > 1) or len(blocks) > 1:
        raise InputError(f"{table.name} holds several series. {_advice(kept, wanted)}")
    if wanted is None:
        return table
    notes = (*table.notes, f"series {wanted}: {len(rows):,} of {len(labels):,} rows")
    return replace(table, cells=table.cells[rows], lines=tuple(table.lines[row] for row in rows), notes=notes)


def advise(table: CellTable, wanted: str | None) -> str | None:
    """Say how to choose a series, if the table's labels show several."""
    labels = list(dict.fromkeys(_labels(table)))
    several = 1 < len(labels) <= len(table.lines) / 2
    return f"The file holds several series. {_advice(labels, wanted)}" if several else None


def _labels(table: CellTable) -> list[_Label]:
    """Give each row's labels, from the columns that hold words."""
    filled = (islice(filter(None, table.cells[:, column]), 30) for column in range(min(len(table.header), 40)))
    heads = ((column, [as_text(cell) for cell in cells]) for column, cells in enumerate(filled))
    columns = [column for column, texts in heads if any(texts) and not any(map(is_data, texts))]
    rows = list(zip(*map(table.texts, columns), strict=True)) or [()] * len(table.lines)
    split = {row: tuple(part for text in row for part in text.split(", ") if part) for row in set(rows)}
    products = any(names_hours(table, column) for column in columns)
    # The hours in a product's name say when a row applies, not to which series it belongs.
    timeless = {row: tuple(split_product(part)[0] for part in parts) for row, parts in split.items()}
    return [(timeless if products else split)[row] for row in rows]


def _names(labels: list[_Label]) -> list[str]:
    """Name each series by the labels that not all of them share."""
    shared = set(labels[0]).intersection(*labels[1:])
    return [", ".join([text for text in label if text not in shared] or label) for label in labels]


def _list(labels: list[_Label]) -> str:
    more = f" and {len(labels) - _SHOWN:,} more" if len(labels) > _SHOWN else ""
    return "; ".join(name[:200] for name in _names(labels)[:_SHOWN]) + more


def _advice(labels: list[_Label], wanted: str | None) -> str:
    example = ", ".join(filter(None, (wanted, _names(labels)[0][:200])))
    return f'Choose one, such as series = "{example}", from: {_list(labels)}.'
