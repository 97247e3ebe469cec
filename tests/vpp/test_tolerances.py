"""Tolerances have names, and stand in one place."""

import ast
from pathlib import Path

ROOT = Path(__file__).parents[2]
SOURCES = [path for package in ("vpp", "scenarios", "bidding") for path in (ROOT / package).rglob("*.py")]
NO_TOLERANCES = {"UNITS", "_COLLINEAR", "_FINEST_GAP", "_SECONDS_A_RESULT", "_WIRE_PENALTY"}
"""The constants that are small for another reason."""


def small_numbers(source):
    for statement in ast.parse(source).body:
        targets = ast.walk(statement.targets[0]) if isinstance(statement, ast.Assign) else ()
        if not any(getattr(target, "id", None) in NO_TOLERANCES for target in targets):
            for node in ast.walk(statement):
                if isinstance(node, ast.Constant) and isinstance(node.value, float) and 0 < node.value <= 1e-5:
                    yield node.lineno


def test_a_small_number_is_found_however_it_is_written():
    assert list(small_numbers("_NOISE = 1e-6\nok = x > -0.00001\ngap = 1e-4\n_WIRE_PENALTY = 1e-5")) == [1, 2]


def test_no_tolerance_stands_outside_their_module():
    found = [
        f"{path.relative_to(ROOT)}:{line}"
        for path in SOURCES
        if path != ROOT / "vpp/tolerances.py"
        for line in small_numbers(path.read_text(encoding="utf-8"))
    ]
    assert not found, "Use a name from vpp/tolerances.py."


def test_the_audit_and_the_model_share_no_tolerance():
    for path in SOURCES:
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.ImportFrom) and node.module == "vpp.tolerances":
                in_audit = path.is_relative_to(ROOT / "bidding/audit")
                assert all(name.name.startswith("AUDIT_") == in_audit for name in node.names), path
