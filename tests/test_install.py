"""The product works as users install it: outside the checkout, with no extra and no MPI."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

pytestmark = pytest.mark.slow

ROOT = Path(__file__).parents[1]
PIP = (sys.executable, "-m", "pip")


def call(*command, cwd):
    # These would lead Python or git back to the checkout.
    env = {key: value for key, value in os.environ.items() if key != "PYTHONPATH" and not key.startswith("GIT_")}
    done = subprocess.run(command, cwd=cwd, env=env, capture_output=True, encoding="utf-8", timeout=900)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def wheel(folder):
    call(*PIP, "wheel", "--no-deps", "--wheel-dir", folder, ROOT, cwd=folder)
    (built,) = folder.glob("*.whl")
    return built


def git_url(_):
    if not (shutil.which("git") and (ROOT / ".git").exists()):
        pytest.skip("needs git and a git checkout")
    return f"git+{ROOT.as_uri()}"


@pytest.mark.parametrize("source", [wheel, git_url])
def test_fresh_install_bids_on_the_examples(source, tmp_path):
    requirement = source(tmp_path)
    call(sys.executable, "-m", "venv", "--without-pip", "env", cwd=tmp_path)
    scripts = tmp_path / "env" / ("Scripts" if os.name == "nt" else "bin")
    pip = (*PIP, "--python", tmp_path / "env")
    call(*pip, "install", "--no-compile", "--constraint", ROOT / "constraints.txt", requirement, cwd=tmp_path)
    installed = {package["name"] for package in json.loads(call(*pip, "list", "--format=json", cwd=tmp_path))}
    assert not installed & {"mpi4py", "mpich"}

    summaries = {}
    for example in ("wind-farm", "reference"):
        call(scripts / "vpp", "example", example, cwd=tmp_path)
        call(scripts / "vpp", "bid", example, "--out", f"{example}/plan", cwd=tmp_path)
        summaries[example] = json.loads((tmp_path / example / "plan/summary.json").read_text("utf-8"))
    assert summaries["wind-farm"]["status"] == "optimal"
    assert summaries["wind-farm"]["scenarios"] == 30
    # SCIP's optimum of the quadratic model.
    assert summaries["reference"]["expected_profit"] == pytest.approx(57_921.88, rel=1e-4)
