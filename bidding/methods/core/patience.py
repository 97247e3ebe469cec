"""When a search without a named gap ends: by the work that it has done, so that a rerun ends at the same plan."""

import math

from bidding.solvers.problem import WORK_A_SECOND

DEFAULT_GAP = 1e-4
ACCEPTED_GAP = 1e-3
COARSE_GAP, _LONGEST_COARSE_GAP = 0.025, 0.2
"""The same where the plan counts in large units, as whole megawatts of reserve are, and the widest that is put up with.

The relaxation then lies some percent above every plan, and each node of a search proves next to nothing.
"""
_WAIT, _LONGEST_WAIT = 2 * WORK_A_SECOND, 40 * WORK_A_SECOND
"""For the gap to halve: once it is one that is accepted, and while it is not."""
_COARSE_WORK, _LONGEST_COARSE_WORK = WORK_A_SECOND / 2, 5 * WORK_A_SECOND
"""In all, for a coarse plan within those two gaps."""
_SHARE, _LONGEST_SHARE = 0.25, 4
"""The same two as shares of all the work before, which is what counts on a large case."""


class Patience:
    """Runs out when much work has been done since the gap last halved."""

    def __init__(self, *, coarse: bool = False) -> None:
        self.accepted = _LONGEST_COARSE_GAP if coarse else ACCEPTED_GAP
        self._coarse = coarse
        self.work = 0.0
        self._halved_to, self._halved_at = math.inf, 0.0

    def spend(self, work: float) -> None:
        """Count work."""
        self.work += work

    def note(self, gap: float) -> None:
        """Take note of the gap that is proven."""
        if gap < self._halved_to / 2:
            self._halved_to, self._halved_at = gap, self.work

    def left(self, gap: float) -> float:
        """Give the work that may still be spent on a gap. It is negative once patience has run out."""
        if self._coarse and gap <= self.accepted:
            return (_COARSE_WORK if gap <= COARSE_GAP else _LONGEST_COARSE_WORK) - self.work
        wait, share = (_WAIT, _SHARE) if gap <= self.accepted else (_LONGEST_WAIT, _LONGEST_SHARE)
        return self._halved_at + max(wait, share * self._halved_at) - self.work
