import shutil

import pandas as pd
import pytest

import bidding
import vpp
from tests.plants import EXAMPLES, SMALL

EXPECTED = pd.read_csv(SMALL / "expected.csv", index_col="case")["objective"]
CASES = list(EXPECTED.index)


@pytest.mark.parametrize("method", ["ef", "benders"])
@pytest.mark.parametrize("name", CASES)
def test_small_case_gives_the_value_worked_by_hand(name, method):
    plan = bidding.solve(vpp.load_case(SMALL / name), method=method)
    assert plan.objective == pytest.approx(EXPECTED[name], abs=0.005)
    assert plan.status == "optimal"


@pytest.mark.parametrize("method", ["ef", pytest.param("benders", marks=pytest.mark.slow)])
@pytest.mark.parametrize(("name", "exact"), [("case.toml", 57_921.88), ("60mw.toml", 84_728.23)])
def test_reference_plant_gives_the_exact_optimum(name, exact, method):
    plan = bidding.solve(vpp.load_case(EXAMPLES / "reference" / name), method=method, gap=1e-7)
    assert plan.expected_profit == pytest.approx(exact, abs=0.015)
    assert plan.status == "optimal"


@pytest.mark.parametrize("solver", ["scip_direct", "appsi_highs", "cbc", "glpk"])
def test_other_solvers_bracket_the_same_optimum(solver):
    if (program := {"cbc": "cbc", "glpk": "glpsol"}.get(solver)) and not shutil.which(program):
        pytest.skip(f"{program} is not installed")
    plan = bidding.solve(vpp.load_case(EXAMPLES / "reference" / "case.toml"), solver=solver)
    assert plan.objective - 0.01 <= 57_921.88 <= plan.bound + 0.01
    assert plan.status == "optimal"


def test_real_history_gives_audited_bids_on_ticks(real_data):
    plan = bidding.solve(vpp.load_case(real_data / "cases/real/horns-rev.toml"))
    assert (len(plan.paths.sample), len(plan.paths), plan.status) == (1000, 30, "optimal")
    assert plan.bids.quantity_mw.tolist() == plan.bids.quantity_mw.round(1).tolist()
