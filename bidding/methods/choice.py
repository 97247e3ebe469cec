"""The methods by name, and the rule by which `auto` picks one."""

from bidding.methods.benders.method import solve_benders
from bidding.methods.core.search import Options, Search
from bidding.methods.extensive.method import MANY_SCENARIOS, solve_extensive
from bidding.model.program import Program

METHODS = ("auto", "ef", "ph", "benders")


def fastest(program: Program, options: Options) -> str:
    """Pick a method for the ranks that there are."""
    if program.scenarios < MANY_SCENARIOS:
        return "ef"
    return "benders" if options.solver == "highs" else "ph" if options.ranks > 1 else "ef"


def run(method: str, search: Search) -> None:
    """Search with a method other than `auto`."""
    if method == "ph":
        from bidding.methods.hedging import solve_hedging

        solve_hedging(search)
    elif method == "benders":
        solve_benders(search)
    else:
        solve_extensive(search)
