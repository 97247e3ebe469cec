"""Runs the programs of CBC, GLPK and SCIP on an MPS file.

Pyomo's interfaces to them drop or round the bound, confuse a gap with a time limit, and lose a late program's plan.
"""

import math
import re
import subprocess
import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from decimal import Decimal
from pathlib import Path
from tempfile import TemporaryDirectory

import highspy
import numpy as np
from pyomo.common.fileutils import find_executable

from bidding.model.program import Index
from bidding.solvers.problem import Effort, Problem, Solution
from vpp.errors import SolverError
from vpp.tolerances import SOLVER_NOISE

_SEARCH_SHARE = 0.85
"""A program writes its plan only as it ends, some time after its limit. The rest of the time is left for that."""
_LATE_SECONDS = 0.5
"""No program looks at the clock all the time. This long after the deadline, it is ended."""
_LONGEST_SECONDS = 2e6
"""GLPK counts milliseconds in 32 bits."""
_NUMBER = r"([-+]?\d+\.?\d*(?:e[-+]?\d+)?)"


@dataclass(frozen=True)
class _Run:
    """A problem that waits in a folder as `problem.mps`. Its last column carries the objective's constant."""

    program: str
    folder: Path
    columns: int
    whole: bool
    effort: Effort

    @property
    def seconds(self) -> float:
        """The limit for a program that starts now."""
        return min(_SEARCH_SHARE * self.effort.seconds, _LONGEST_SECONDS)

    def call(self, arguments: str) -> str:
        """Run the program, and give its log."""
        left = self.effort.seconds
        done = subprocess.run(
            [self.program, *arguments.split()],
            cwd=self.folder,
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
            errors="replace",
            timeout=left + _LATE_SECONDS if left < _LONGEST_SECONDS else None,
        )
        if done.returncode:
            raise self.failure(f"{done.stdout}\n(exit status {done.returncode})")
        return done.stdout

    def failure(self, log: str) -> SolverError:
        """Describe an ending that is neither an answer nor a limit."""
        last_words = " ".join(" ".join(log.strip().splitlines()[-6:]).split())
        return SolverError(f"{Path(self.program).name} failed: {last_words}. Try --solver highs.")


def _bound(pattern: str, log: str) -> float:
    """Read the log's last bound on the loss as one on the gain, widened by what printing may have rounded away."""
    if not (found := re.findall(pattern + _NUMBER, log)):
        return math.inf
    loss = Decimal(found[-1])
    return float(-loss + Decimal("0.5").scaleb(int(loss.as_tuple().exponent))) if abs(loss) < 1e19 else math.inf


def _cbc(run: _Run) -> Solution:
    seconds, started = run.seconds, time.monotonic()
    limits = f"-ratio {run.effort.gap} -timeMode elapsed -sec {seconds}"
    log = run.call(f"-import problem.mps {limits} -solve -solution answer.txt -saveSolution answer.bin")
    if not (run.folder / "answer.bin").exists():
        raise run.failure(log)
    ending = (run.folder / "answer.txt").read_text().partition(" - objective")[0].lower()
    # The text has eight digits. The binary file ends in the columns' values and reduced costs.
    values = np.fromfile(run.folder / "answer.bin")[-2 * run.columns : -run.columns]
    relaxed = _bound(r"Continuous objective value is ", log)
    bound = _bound(r"Lower bound: +", log) if math.isfinite(relaxed) else math.inf
    # CBC takes a step that its clock cuts short for an infeasible one, so its late verdicts prove nothing.
    if ending.startswith("stopped") or time.monotonic() - started >= seconds:
        return Solution("stopped", values, bound=min(bound, relaxed))
    if "infeasible" in ending:
        return Solution("infeasible")
    if not ending.startswith("optimal"):
        raise run.failure(log)
    return Solution("solved", values, bound=bound)


def _glpk(run: _Run) -> Solution:
    def call(arguments: str) -> str:
        return run.call(f"--freemps problem.mps --tmlim {max(1, int(run.seconds))} {arguments}")

    # GLPK starts its clock again after the relaxation, so the search is a second call with the time that is left.
    log = call("--nomip --write answer.txt")
    relaxed = "OPTIMAL LP SOLUTION FOUND" in log or "OPTIMAL SOLUTION FOUND" in log
    if relaxed and run.whole:
        (run.folder / "answer.txt").rename(run.folder / "basis.txt")
        log = call(f"--ini basis.txt --nointopt --mipgap {run.effort.gap} --write answer.txt")
    if re.search(r"HAS NO (PRIMAL |INTEGER )?FEASIBLE SOLUTION", log):
        return Solution("infeasible")
    stopped, exact = "TIME LIMIT EXCEEDED" in log, "INTEGER OPTIMAL SOLUTION FOUND" in log
    if not (stopped or exact or "GAP TOLERANCE REACHED" in log or (relaxed and not run.whole)):
        raise run.failure(log)
    answer = (run.folder / "answer.txt").read_text()
    values = np.array(re.findall(r"^j \d+ (?:[a-z] )?(\S+)", answer, re.MULTILINE), float)
    bound = _bound(r"\n\+ *\d+: mip = +" if exact else r"\n\+ *\d+: .* >= +", log)
    return Solution("stopped" if stopped else "solved", values, bound=bound)


def _scip(run: _Run) -> Solution:
    limits = f"set limits gap {run.effort.gap}\nset limits time {run.seconds}\nset timing reading TRUE\n"
    (run.folder / "commands.txt").write_text(f"{limits}read problem.mps\noptimize\nwrite solution answer.txt\nquit\n")
    log = run.call("-b commands.txt")
    ending = "".join(re.findall(r"SCIP Status +: .*\[(.*)\]", log)[-1:])
    if ending.startswith("infeasible"):
        return Solution("infeasible")
    solved = ending in ("optimal solution found", "gap limit reached")
    if not solved and not ending.endswith("limit reached"):
        raise run.failure(log)
    answer = (run.folder / "answer.txt").read_text()
    values = np.zeros(run.columns if "objective value" in answer else 0)
    for column, value in re.findall(r"^c(\d+) +(\S+)", answer, re.MULTILINE):
        values[int(column)] = float(value)
    return Solution("solved" if solved else "stopped", values, bound=_bound(r"Dual Bound +: ", log))


_READERS: dict[str, Callable[[_Run], Solution]] = {"cbc": _cbc, "glpsol": _glpk, "scip": _scip}
PROGRAMS = {"cbc": "cbc", "appsi_cbc": "cbc", "glpk": "glpsol", "scip": "scip"}
"""The program behind each of Pyomo's names."""


def find_program(name: str) -> str | None:
    """Give the path of a solver's program, from wherever Pyomo would take it."""
    path: str | None = find_executable(PROGRAMS[name])
    return path


def _write(problem: Problem, integers: Index, path: Path) -> int:
    """Write the loss to minimise, and give the number of columns."""
    copy, lp = problem.copy(), problem.highs.getLp()
    copy.set_gains(np.arange(lp.num_col_), -np.asarray(lp.col_cost_))
    # The programs disagree on the sign of a constant in MPS, and GLPK refuses a whole column with a fractional bound.
    copy.set_offset(0)
    copy.add_columns([-lp.offset_], 1, 1)
    lower, upper = np.asarray(lp.col_lower_)[integers], np.asarray(lp.col_upper_)[integers]
    copy.bound_columns(integers, np.ceil(lower - SOLVER_NOISE), np.floor(upper + SOLVER_NOISE))
    copy.highs.changeObjectiveSense(highspy.ObjSense.kMinimize)
    copy.highs.changeColsIntegrality(integers.size, integers, np.ones(integers.size, np.uint8))
    if copy.highs.writeModel(str(path)) == highspy.HighsStatus.kError:
        raise OSError(f"{path} cannot be written")
    return int(lp.num_col_) + 1


def run_program(problem: Problem, integers: Index, effort: Effort, name: str) -> Solution:
    """Give a program's ending, last point and bound. The point may be no solution."""
    if not effort.seconds:
        return Solution("stopped")
    try:
        with TemporaryDirectory(prefix="vpp-") as folder:
            columns = _write(problem, integers, Path(folder, "problem.mps"))
            run = _Run(find_program(name) or PROGRAMS[name], Path(folder), columns, bool(integers.size), effort)
            found = _READERS[PROGRAMS[name]](run) if effort.seconds else Solution("stopped")
    except subprocess.TimeoutExpired:
        return Solution("stopped")
    except OSError as error:
        raise SolverError(f"{name} failed: {error}. Try --solver highs.") from error
    return replace(found, values=found.values[:-1])
