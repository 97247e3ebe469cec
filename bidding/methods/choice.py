"""The methods by name, and the rule by which `auto` picks one."""

from bidding.methods.benders import solve_benders
from bidding.methods.extensive import MANY_SCENARIOS, solve_extensive
from bidding.methods.lagrangian import has_many_bids
from bidding.methods.search import Options, Search
from bidding.model.program import Program

METHODS = ("auto", "ef", "ph", "benders")
_MANY_SQUARES = 10_000
"""In all scenarios together. With 11,500, the extensive form's first relaxation took longer than a whole proof."""


def fastest(program: Program, options: Options) -> str:
    """Pick a method for one machine."""
    heavy = has_many_bids(program) and program.scenarios * len(program.squares.base) >= _MANY_SQUARES
    return "benders" if options.solver == "highs" and (program.scenarios >= MANY_SCENARIOS or heavy) else "ef"


def run(method: str, search: Search) -> None:
    """Search with a method other than `auto`."""
    if method == "ph":
        from bidding.methods.hedging import solve_hedging

        solve_hedging(search)
    elif method == "benders":
        solve_benders(search)
    else:
        solve_extensive(search)
