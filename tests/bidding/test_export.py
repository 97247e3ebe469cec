"""The model as plain Pyomo. SCIP and stock mpi-sppy solve it, and an independent model gives the optimum."""

import subprocess
import sys

import pytest
from pyscipopt import Model
from pytest import approx

import bidding
import scenarios
import vpp
from bidding.model.export import write_lp
from tests.oracle import optimum
from tests.plants import EXAMPLES, FEATURES, battery, case, given, random_tables, wind

PUBLISHED = 57_921.88


def by_scip(file):
    model = Model()
    model.hideOutput()
    model.readProblem(str(file))
    model.optimize()
    assert model.getStatus() == "optimal"
    return model.getObjVal()


def test_scip_solves_the_exported_reference_case_to_its_published_optimum(run, tmp_path):
    run("export", EXAMPLES / "reference/case.toml")
    assert by_scip(tmp_path / "out/model.lp") == approx(PUBLISHED, abs=0.01)
    text = (tmp_path / "out/model.lp").read_text()
    assert "^2" in text
    assert ".minimum_up_time(0)" in text


@pytest.mark.parametrize("seed", range(4))
def test_extensive_form_has_the_optimum_of_an_independent_model(seed, tmp_path):
    tables = random_tables(seed, ["commitment", "negative", "risk", "curves", *FEATURES[2 + seed :: 5]], periods=4)
    write_lp(bidding.extensive_form(vpp.build_case(tables)), tmp_path / "model.lp")
    assert by_scip(tmp_path / "model.lp") == approx(optimum(tables), rel=1e-5)


def test_names_that_the_format_cannot_tell_apart_stay_two_assets(tmp_path):
    stores = {name: battery(soc_initial=0)["bess"] for name in ("süd 1", "s_d:1")}
    write_lp(bidding.extensive_form(case([10, 50], battery=stores)), tmp_path / "model.lp")
    assert by_scip(tmp_path / "model.lp") == approx(2 * (50 - 10))


@pytest.mark.parametrize(("risk", "best"), [({}, 500 - 0.5 * 200 * 0.2), ({"cvar_weight": 1, "cvar_level": 0.5}, 400)])
def test_stock_mpi_sppy_solves_the_scenario_creator(risk, best):
    # A bid of 4 MW is right: more loses 40% in one scenario, and gains 20% in the other.
    tables = case(100, wind=wind(4, 6), risk=risk).tables
    script = f"""
import bidding, scenarios, vpp
from mpisppy.opt.ef import ExtensiveForm

case = vpp.build_case({tables!r})
given = {{"case": case, "paths": scenarios.build(case)}}
whole = ExtensiveForm({{"solver": "appsi_highs"}}, ["scen0", "scen1"], bidding.scenario_creator, given)
whole.solve_extensive_form()
print(whole.get_objective_value(), whole.get_root_solution()["plan.market.bids.lots[0,0]"])
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stderr
    assert list(map(float, done.stdout.split()[-2:])) == approx([best, 4])


@pytest.mark.parametrize("name", ["first", "scen2"])
def test_scenario_creator_names_the_scenarios_that_there_are(name):
    plant = case(given(10, 20))
    with pytest.raises(vpp.InputError, match="scen0 to scen1"):
        bidding.scenario_creator(name, plant, scenarios.build(plant))
