"""Progressive hedging by mpi-sppy, in one process or on several ranks."""

from bidding.methods.hedging.steering import solve_hedging

__all__ = ["solve_hedging"]
