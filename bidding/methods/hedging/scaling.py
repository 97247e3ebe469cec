"""An extension of mpi-sppy that fits rho and the proximal term's pieces to the plant, from what the bundles plan."""

from typing import Any

import numpy as np

from bidding.methods.hedging.bundles import Bundle
from bidding.methods.hedging.library import Extension
from bidding.methods.hedging.solver import read
from bidding.methods.lagrangian.method import has_many_bids
from vpp.series import Array

# Fitted on the benchmark plant, where a factor of three either way changes little.
_BID_RHO, _SWITCH_RHO = 4.0, 0.01
"""Rho for a bid and for a commitment, in a period's turnover per squared range."""
_CLIMBED_BID_RHO = 1.0
"""The same for many bids, which an ascent has brought near their best. Fitted on real quarter-hour days."""
_THRESHOLD_RHO = 0.2
"""Rho for the CVaR's threshold, in its weight per spread between the bundles."""


class Scaling(Extension):  # type: ignore[misc]
    """Its arrays have an entry for each shared column."""

    def __init__(self, ph: Any) -> None:
        super().__init__(ph)
        self.models = list(ph.local_scenarios.values())
        self.bundles: list[Bundle] = [model.bundle for model in self.models]
        master, self.hedged = self.bundles[0].master, self.bundles[0].hedged
        self.program = master.program
        self.rho = self.ranges = np.maximum(master.upper - master.lower, 1e-3)[self.hedged]

    def post_iter0(self) -> None:
        """Find the first consensus, and rho."""
        self._fill_unreached_steps()
        self.opt.Compute_Xbar()
        self._choose_rho()

    def miditer(self) -> None:
        """Make the proximal term most exact at the distance that the bundles now keep."""
        reach = np.maximum(self._spread(), 0.01 * self.ranges)
        for bundle in self.bundles:
            bundle.reach = reach

    def rho_of(self, model: Any) -> list[tuple[int, float]]:
        """Give rho as mpi-sppy asks of a `rho_setter`."""
        return list(zip(map(id, model.x.values()), self.rho.tolist(), strict=True))

    def _spread(self) -> Array:
        terms = self.models[0]._mpisppy_model
        spread: Array = np.sqrt(np.maximum(0, read(terms.xsqbars) - read(terms.xbars) ** 2))
        return spread

    def _fill_unreached_steps(self) -> None:
        """Where no price of a bundle lands on a curve's step, replace its arbitrary bid by that of the others."""
        bids = np.searchsorted(self.hedged, self.program.bids)
        sums = np.zeros((2, len(bids)))
        for bundle in self.bundles:
            stakes = bundle.probability * np.abs(bundle.gains[bids])
            sums += stakes, stakes * bundle.point[bids]
        stakes, totals = self.opt.mpicomm.allreduce(sums)
        for model in self.models:
            for step in np.flatnonzero((model.bundle.gains[bids] == 0) & (stakes > 0)):
                model.x[int(bids[step])].value = float(totals[step] / stakes[step])

    def _choose_rho(self) -> None:
        """Make rho proportional to cost, so that it does not depend on the units or the size of the plant."""
        program, weight = self.program, self.bundles[0].master.objective.weight
        turnover = max(self.opt.mpicomm.allreduce(sum(each.probability * each.turnover for each in self.bundles)), 1e-3)
        factors = np.full(program.plan_size, _SWITCH_RHO)
        bid_rho = _CLIMBED_BID_RHO if has_many_bids(program) else _BID_RHO
        for columns in program.curves:
            factors[columns] = bid_rho / len(columns)
        self.rho = factors[self.hedged] * turnover / max(1, len(program.curves)) / self.ranges**2
        if weight:
            spread = max(self._spread()[-1], 1e-3 * turnover)
            self.ranges = np.append(self.ranges, spread)
            self.rho = np.append(self.rho, _THRESHOLD_RHO * weight / spread)
