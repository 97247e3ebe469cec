"""What the energy that a day adds to the plant's stores, or takes from them, is worth."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from bidding.operation.control import States, resumed
from vpp.assets import Asset, Battery, Load
from vpp.assets.heat import Boiler, Chiller, Chp, HeatPump, HeatStore, SolarHeat, Source
from vpp.assets.site import Site
from vpp.assets.vehicle import Vehicle
from vpp.case import Case
from vpp.series import Array


def storage_value(case: Case, states: States, actual: Mapping[str, Array]) -> float:
    """Value the change from the case's own states to these, at the day's mean prices, which no strategy can move."""
    prices, after = _Prices(case, actual), resumed(case, states)
    return sum(prices.worth(after.assets[name]) - prices.worth(asset) for name, asset in case.assets.items()) + 0.0


def is_valued_at_market_price(asset: Asset) -> bool:
    """Say whether all that the asset may store is electric energy that faces the day-ahead price alone."""
    if isinstance(asset, Vehicle | HeatStore):
        return False
    return asset.site is None or not (isinstance(asset, Battery | Load) and asset.state())


@dataclass(frozen=True)
class _Prices:
    case: Case
    actual: Mapping[str, Array]

    def worth(self, asset: Asset) -> float:
        """Value what an asset starts with."""
        if isinstance(asset, HeatStore):
            return asset.soc_initial * asset.capacity_mwh * asset.discharge_efficiency * self._heat(asset.heat)
        if isinstance(asset, Vehicle):
            # Its energy is for driving, so it is worth the charging that it saves.
            saved_mwh: float = asset.state()["energy_mwh"] / asset.charge_efficiency
            return saved_mwh * float(self._power(asset).mean()) if asset.is_plugged_in(self.case.time) else 0
        return asset.stored_mwh() * float(self._power(asset).mean())

    def _power(self, asset: Asset) -> Array:
        """Give the price at the asset's meter: that of an import if the site has a demand, else that of an export."""
        price = self.actual["market.price"]
        if not isinstance(site := self.case.assets.get(asset.site or ""), Site):
            return price
        if any(isinstance(a, Load | Vehicle | HeatPump) and a.site == site.name for a in self.case.assets.values()):
            tariff = site.series(self.actual, "import_price") + self._co2(site.series(self.actual, "co2_kg_per_mwh"))
        else:
            tariff = site.series(self.actual, "export_price") * (asset.name not in site.export_prices)
            tariff = tariff + site.export_prices.get(asset.name, 0)
        return price * site.market + tariff

    def _co2(self, kg: float | Array) -> float | Array:
        return self.case.market.co2_price_per_t * kg / 1000

    def _heat(self, network: str) -> float:
        """Give the cost of the last source that the day's mean demand needs, from the cheapest up."""
        assets = self.case.assets.values()
        sun = [a.series(self.actual, "output_mw") for a in assets if isinstance(a, SolarHeat) and a.heat == network]
        offers = [self._offer(asset) for asset in assets if isinstance(asset, Source) and asset.feeds == network]
        offers += [(0, float(output.mean())) for output in sun]
        lacking_mw, price = float(self.case.assets[network].series(self.actual, "demand_mw").mean()), 0.0
        for cost, mw in sorted(offer for offer in offers if offer[1] > 0):
            price, lacking_mw = cost, lacking_mw - mw
            if lacking_mw <= 0:
                break
        # A unit that earns on its power alone makes heat for nothing, not for less.
        return max(price, 0)

    def _offer(self, source: Source) -> tuple[float, float]:
        """Give the mean cost of a source's heat at full output, and that output."""
        if isinstance(source, Boiler):
            cost, mw = source.heat_cost(self.actual, self.case.market.co2_price_per_t), source.max_heat_mw
        elif isinstance(source, HeatPump):
            cost, mw = self._power(source) / source.cops(self.actual), source.max_heat_mw
        elif isinstance(source, Chiller):
            cost, mw = self._heat(source.heat) / source.series(self.actual, "cop"), source.max_cold_mw
        elif isinstance(source, Chp) and (mw := source.heat_ratio * source.max_mw):
            curves = source.cost, source.fuel_mw, source.co2_kg
            money, fuel_mw, co2_kg = (each.shape(source.min_mw, source.max_mw).at(source.max_mw) for each in curves)
            fuel_price = 0 if source.fuel_price is None else source.series(self.actual, "fuel_price")
            cost = (money + fuel_price * fuel_mw + self._co2(co2_kg) - self._power(source) * source.max_mw) / mw
        else:
            return 0, 0
        return float(np.mean(cost)), mw
