import inspect
import pickle
from dataclasses import fields, is_dataclass, replace

import pandas as pd
import pytest

import bidding
from bidding.output.writer import PAGE, Contents, write
from tests.released.test_released import PROFIT, STORED
from vpp import load_case

TABLE = pd.DataFrame({"period": [1]})


def names(folder):
    return {path.name for path in folder.iterdir()}


def test_plan_can_still_write_itself_after_pickling_and_replacing(tmp_path):
    plan = replace(pickle.loads(pickle.dumps(bidding.solve(load_case(STORED / "case.toml")))), seconds=0)
    assert type(plan) is bidding.Plan
    assert plan.expected_profit == pytest.approx(PROFIT)
    assert plan.write(tmp_path, report=False)[-1] == tmp_path / "bids.csv"


def test_optional_table_of_an_earlier_run_does_not_stay(tmp_path):
    write(Contents({"blocks.csv": TABLE, "bids.csv": TABLE}, marker="bids.csv"), tmp_path)
    write(Contents({"blocks.csv": None, "bids.csv": TABLE}, marker="bids.csv"), tmp_path)
    assert names(tmp_path) == {"bids.csv"}


def test_file_of_that_name_stays_where_no_earlier_run_wrote(tmp_path):
    (tmp_path / "blocks.csv").write_text("mine")
    write(Contents({"blocks.csv": None, "bids.csv": TABLE}, marker="bids.csv"), tmp_path)
    assert names(tmp_path) == {"blocks.csv", "bids.csv"}


def test_page_is_not_even_made_without_a_report(tmp_path):
    write(Contents({PAGE: lambda: 1 / 0, "bids.csv": TABLE}), tmp_path, report=False)
    assert names(tmp_path) == {"bids.csv"}


@pytest.mark.parametrize("name", sorted(set(bidding.__all__) - {"solve", "evaluate"}))
def test_public_name_documents_its_parts(name):
    public = getattr(bidding, name)
    if inspect.isclass(public):
        parts = [
            "Attributes",
            *([each.name for each in fields(public)] if is_dataclass(public) else getattr(public, "_fields", ())),
        ]
    else:
        parts = ["Args", *inspect.signature(public).parameters, "Raises"]
        parts += ["Returns"] * (inspect.signature(public).return_annotation is not None)
    assert [part for part in parts if part[0] != "_" and f" {part}:" not in public.__doc__] == []
