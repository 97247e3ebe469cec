"""The audit's rule for hydro plants."""

from bidding.audit.assets import check_asset, check_storage
from bidding.audit.books import Books
from vpp.assets import Hydro


@check_asset.register
def _hydro(asset: Hydro, books: Books) -> None:
    inflow, spill = books.series(f"{asset.path}.inflow_mw"), books.column(asset.name, "spill_mw")
    books.equal(f"{asset.path} inflow", books.column(asset.name, "inflow_mw"), inflow)
    books.within(f"{asset.path} spill", spill, 0, inflow)
    books.power += check_storage(asset, books, inflow - spill)
    books.money["spill"] -= asset.spill_cost * spill * books.step_h
    books.most_bought += asset.charge_mw
    books.most_sold += asset.discharge_mw
