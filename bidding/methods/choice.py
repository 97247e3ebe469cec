"""The methods by name, and the rule by which `auto` picks one."""

from bidding.methods.extensive import solve_extensive
from bidding.methods.search import Options, Search
from bidding.model.program import Program

METHODS = ("auto", "ef", "ph", "benders")


def fastest(program: Program, options: Options) -> str:
    """Pick a method for one machine."""
    return "ef"


def run(method: str, search: Search) -> None:
    """Search with a method other than `auto`."""
    if method == "ph":
        from bidding.methods.hedging import solve_hedging

        solve_hedging(search)
    else:
        solve_extensive(search)
