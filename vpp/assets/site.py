"""Sites: assets behind a meter of their own."""

from collections.abc import Iterator, Mapping
from typing import Annotated, Any

import numpy as np
from pyomo.core import Var, quicksum

from vpp.assets.base import Asset, Hub, Prices, Range, Reaction, Situation
from vpp.assets.traits import Measure
from vpp.errors import suggest
from vpp.ledger import POWER, Block, ByPeriod, Ledger, Relation, Term
from vpp.schema import Amount, Flag, Number, SeriesKey, Tariff
from vpp.series import Array
from vpp.timegrid import TimeGrid


class Site(Hub):
    """A meter that either imports or exports, with tariffs on top of the market price or instead of it."""

    kind = "site"
    measure = Measure("import_limit_mw", "import_mw")
    build_order = 2
    market: Flag = True
    import_limit_mw: Amount | None = None
    export_limit_mw: Amount | None = None
    import_price: Tariff = 0
    export_price: Tariff = 0
    export_prices: dict[str, Number] = {}  # noqa: RUF012
    co2_kg_per_mwh: Annotated[Any, SeriesKey("other", lower=0)] = 0

    def conflicts(self) -> Iterator[str]:
        """Refuse a site within a site."""
        if self.site is not None:
            yield "site: a site cannot sit behind another's meter. Remove the key."

    def conflicts_with(self, assets: Mapping[str, Asset], time: TimeGrid) -> Iterator[str]:
        """Price only the exports of the site's own sources."""
        sources = self._sources(assets)
        for name in self.export_prices:
            if name not in sources:
                yield f"export_prices.{name}: no source of power at this site has that name. {suggest(name, sources)}"

    def describe(self) -> str:
        """Sum the asset up in a line."""
        return "tariffs on top of the market price" if self.market else "tariffs instead of the market"

    def market_range(self, assets: Mapping[str, Asset], values: Mapping[str, Array]) -> Range:
        """Bid with what can pass the meter, if the site is in the market."""
        return self._metered_range(assets, values) if self.market else (0, 0)

    def _metered_range(self, assets: Mapping[str, Asset], values: Mapping[str, Array]) -> tuple[Array, Array]:
        """Give the most that can pass the meter inwards and outwards."""
        buy, sell = np.zeros((2, self.series(values, "import_price").shape[1]))
        for asset in self._members(assets):
            most_bought, most_sold = asset.trade_range(values)
            buy, sell = buy + most_bought, sell + most_sold
        return np.clip(buy, 0, self.import_limit_mw), np.clip(sell, 0, self.export_limit_mw)

    def _range_by_scenario(self, ledger: Ledger) -> list[Array]:
        """Give the same for each scenario, by laying them end to end as one."""
        shape = max(map(len, ledger.values.values())), ledger.time.size
        in_a_row = {path: np.broadcast_to(rows, shape).reshape(1, -1) for path, rows in ledger.values.items()}
        return [mw.reshape(shape) for mw in self._metered_range(ledger.assets, in_a_row)]

    def _members(self, assets: Mapping[str, Asset]) -> list[Asset]:
        return [asset for asset in assets.values() if asset.site == self.name]

    def _sources(self, assets: Mapping[str, Asset]) -> dict[str, str]:
        return {a.name: f"{a.name}.{a.export_column}" for a in self._members(assets) if a.export_column}

    def dispatch(self, block: Block, plan: Block, ledger: Ledger) -> None:
        """Balance the site at its meter, and bill what passes."""
        periods, step_h = ledger.time.periods, ledger.time.step_h
        prices = [self.series(ledger.values, key) for key in ("import_price", "export_price", "co2_kg_per_mwh")]
        import_price, export_price, co2_kg = (
            ledger.parameter(block, name, values)
            for name, values in zip(("paid", "earned", "co2"), prices, strict=True)
        )
        never_pays = not self.export_prices and bool((prices[0] >= prices[1]).all())
        if self.candidate is not None:
            # Sizing scales these bounds with the connection, so they must not be those of the assets behind it.
            most_in, most_out = [self.import_limit_mw] * len(periods), [self.export_limit_mw] * len(periods)
        elif never_pays:
            most_in, most_out = (mw.tolist() for mw in self._metered_range(ledger.assets, ledger.values))
        else:
            # These bounds cap what a relaxation earns by doing both, so no scenario's may depend on another's data.
            most_in, most_out = (
                ledger.parameter(block, name, mw)
                for name, mw in zip(("most_in", "most_out"), self._range_by_scenario(ledger), strict=True)
            )
        block.bought = Var(periods, bounds=lambda _, t: (0, most_in[t]))
        block.sold = Var(periods, bounds=lambda _, t: (0, most_out[t]))
        ledger.never_both(block.bought, block.sold, cancels=never_pays)
        for flow, key in ((block.bought, "import_limit_mw"), (block.sold, "export_limit_mw")):
            if getattr(self, key) is not None:
                ledger.connect(flow, "upper", self.path, key)
        ordinary = self._attribute_exports(block, ledger)

        def export_income(t: int) -> Term:
            by_source = quicksum(price * block.sold_from[name, t] for name, price in self.export_prices.items())
            return step_h * (export_price[t] * ordinary(t) + by_source)

        ledger.flow(self.path, lambda t: block.bought[t] - block.sold[t])
        if self.market:
            ledger.flow(POWER, lambda t: block.sold[t] - block.bought[t])
        ledger.pay("import_tariff", lambda t: import_price[t] * step_h * block.bought[t])
        ledger.earn("export_tariff", export_income)
        ledger.emit(lambda t: co2_kg[t] * step_h / 1000 * block.bought[t])
        ledger.report(self.name, import_mw=lambda t: block.bought[t], export_mw=lambda t: block.sold[t])

    def _attribute_exports(self, block: Block, ledger: Ledger) -> ByPeriod:
        """Let no source be paid for more than it gives. Gives the export that earns the ordinary price."""
        if not self.export_prices:
            return lambda t: block.sold[t]
        periods, sources = ledger.time.periods, self._sources(ledger.assets)
        block.sold_from = Var(list(self.export_prices), periods, bounds=(0, None))
        block.ordinary = Var(periods, bounds=(0, None))

        @block.Constraint(list(self.export_prices), periods)
        def source_gives_it(b: Block, name: str, t: int) -> Relation:
            return b.sold_from[name, t] <= ledger.columns[sources[name]][t]

        @block.Constraint(periods)
        def others_give_the_rest(b: Block, t: int) -> Relation:
            others = (column for name, column in sources.items() if name not in self.export_prices)
            return b.ordinary[t] <= quicksum(ledger.columns[column][t] for column in others)

        @block.Constraint(periods)
        def exports_add_up(b: Block, t: int) -> Relation:
            return b.sold[t] == b.ordinary[t] + quicksum(b.sold_from[name, t] for name in self.export_prices)

        for name in self.export_prices:
            ledger.columns[f"{self.name}.export_from_{name}_mw"] = [block.sold_from[name, t] for t in periods]
        return lambda t: block.ordinary[t]

    def reactions(self, situation: Situation) -> list[Reaction]:
        """Stop exporting what can be curtailed where no tariff makes up for the price. Its assets do no more."""
        farms = [a for a in self._members(situation.assets) if a.withdrawal_prices()]
        if not self.market or not farms:
            return []
        output = np.sum([situation.columns[f"{farm.name}.{farm.export_column}"] for farm in farms], axis=0)
        tariff = max([self.series(situation.values, "export_price").max(), *self.export_prices.values()])
        time, values, fee = situation.time, situation.values, situation.fee
        lowest = np.vstack([each for farm in farms for each in farm.withdrawals(time, values, fee - tariff)]).min(
            axis=0
        )
        return [Reaction(lowest - fee, less_mw=np.minimum(output, situation.columns[f"{self.name}.export_mw"]))]

    def price_for(self, member: Asset, prices: Prices) -> Array:
        """Give the price of power for a member: that of an import if the site has a demand, else that of an export."""
        if any(asset.consumes for asset in self._members(prices.assets)):
            co2, _ = self.equivalent("co2_kg_per_mwh", prices.values, prices.co2_price_per_t)
            tariff: float | Array = self.series(prices.values, "import_price") + co2
        else:
            tariff = self.export_prices.get(member.name, self.series(prices.values, "export_price"))
        return prices.values["market.price"] * self.market + tariff

    def equivalent(self, key: str, values: Mapping[str, Array], co2_price_per_t: float) -> tuple[Array, str]:
        """Take the CO2 of imports for what it costs."""
        return self.series(values, key) * co2_price_per_t / 1000, "tariff"

    def sizing_conflicts(self) -> Iterator[str]:
        """Ask for the size of a unit."""
        if self.candidate and None in (self.import_limit_mw, self.export_limit_mw):
            yield "candidate: a unit of a site is its connection. Give import_limit_mw and export_limit_mw."

    def mentions(self) -> set[str]:
        """Name the sources that have a price of their own."""
        return set(self.export_prices)
