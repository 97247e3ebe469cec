"""The result of every method."""

import os
from dataclasses import dataclass
from pathlib import Path

from bidding.audit import audit
from bidding.output import contents
from bidding.output.writer import write
from bidding.results.plan import PlanData
from bidding.runtime import ranks


@dataclass(frozen=True, eq=False)
class Plan(PlanData):
    """Audited bids and commitment, with each scenario's best dispatch. Money is in the case's currency.

    Attributes:
        status: "optimal" if the gap that was aimed for is proven, else "feasible".
        objective: The expected profit, blended with the CVaR by the case's `risk.cvar_weight`.
        expected_profit: The mean of `profits`, weighted by probability.
        cvar: The mean profit of the worst scenarios, beyond the case's `risk.cvar_level`.
        bound: An objective that no plan can exceed.
        co2_t: The expected emissions.
        method: The method that found the plan.
        seconds: How long the solve took.
        breakdown: Signed items that add up to `expected_profit`.
        bids: As in `bids.csv`. Selling is positive.
        commitment: As in `commitment.csv`.
        dispatch: As in `dispatch.csv`, with a row for each scenario and period.
        profits: By scenario.
        warnings: What you should act on, such as a fault in a history.
        notes: What is routine, such as how the scenarios were made.
        history: How the objective and the bound came together.
        settings: The solve's arguments, for a rerun.
        case: The plant and its market.
        paths: The scenarios that the plan was made on.
        shared: Whether every rank of a script holds this plan.
        held_back: The paths of stores that start outside their limits, and cannot return at full power.
        other_tables: The rest of the first stage, such as `blocks` for the content of `blocks.csv`.
        foresight_bound: With `bids.blocks`, an objective that no orders at all can exceed. `bound` then holds only for
            the plan's own blocks.
        rejection_costs: By group of blocks, the expected loss if the exchange rejects all of them.
        start_states: Each asset's state at the day's beginning, if the plan was made from a `state`.
    """

    def write(self, folder: str | os.PathLike[str], *, report: bool = True) -> list[Path]:
        """Audit the plan again and write its files.

        Where all ranks of a script found the plan together, the first one alone writes.

        Args:
            folder: Where to write. It is made if need be.
            report: Whether to add the workbook and the page to the files for programs.

        Returns:
            The files written.

        Raises:
            AuditError: The plan was edited, and fails its check.
            InputError: The folder cannot be written to, or an input would be overwritten.
        """
        if self.shared and ranks.launch().rank > 0:
            return []
        # Its tables can be edited in Python.
        audit(self)
        return write(contents.of_plan(self), folder, report=report)
