"""A plan after its auction: the trades in place of its orders, and the prices that they show."""

import os
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple, TypeAlias

import numpy as np
import pandas as pd

from bidding.operation.outlook import PRICE
from bidding.planning.stored import Stored
from vpp.case import Case
from vpp.errors import InputError, count
from vpp.files.trades import read_trades
from vpp.markets import FirstStage
from vpp.markets.trades import auction_prices, doubts, with_trades
from vpp.series import Array, Known, Mask

TradeSource: TypeAlias = pd.DataFrame | str | os.PathLike[str]
"""A file of trades, or its content."""
_CENT = 0.01


class Traded(NamedTuple):
    """What a day is run and settled against."""

    case: Case
    first_stage: FirstStage
    prices: Array
    warnings: list[str]


def traded(stored: Stored, source: TradeSource | None, on_record: Array) -> Traded:
    """Read the trades, if there are any. A period without a row takes its price from those `on_record`."""
    case, time = stored.case, stored.case.time
    if source is None:
        return Traded(case, stored.first_stage, on_record, stored.warnings())
    given = source if isinstance(source, pd.DataFrame) else Path(source)
    trades, digest, warnings = read_trades(given, time)
    first_stage, prices = with_trades(stored.first_stage, trades, case), auction_prices(trades, time)

    def where(periods: Mask) -> str:
        return f"{count(int(periods.sum()), 'period')}, from {time.name(int(periods.argmax()))}"

    lacking = np.isnan(prices)
    if (unknown := lacking & np.isnan(on_record)).any():
        raise InputError(
            f"The trades give no auction price for {where(unknown)}. "
            "Give every period a row, with a quantity_mw of 0 if nothing was traded."
        )
    if lacking.any():
        warnings.append(f"{PRICE}: the trades have no row for {where(lacking)}. The position there is taken as 0.")
    # A known price is the case's assumption, which the auction need not meet.
    if not isinstance(case.series[PRICE].source, Known) and (differs := abs(prices - on_record) > _CENT).any():
        warnings.append(
            f"{PRICE}: the trades' prices are used, but differ from those on record in {where(differs)}. Check that "
            "they are of this day, and that each period's first row is the auction's."
        )
    if isinstance(given, Path) and digest:
        case = replace(
            case, hashes={**case.hashes, Path(os.path.relpath(given.resolve(), case.folder)).as_posix(): digest}
        )
    warnings += [*doubts(trades, time), *stored.warnings()]
    return Traded(case, first_stage, np.where(lacking, on_record, prices), warnings)
