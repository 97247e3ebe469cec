import json
from pathlib import Path

import pandas as pd
import pytest

import scenarios
import vpp
from bidding.output.report.score_page import score_page
from tests import browser

chromium, show = browser.chromium, browser.show
FARM = Path(vpp.__file__).with_name("examples") / "wind-farm"
WIND = "wind.farm.output_mw"


def test_scores_are_printed_and_written_with_the_days_left_out(run, tmp_path):
    done = run("scenarios", FARM, "--score", "--from", "2026-06-13", "--to", "2026-06-16")
    history = pd.read_csv(FARM / "synthetic-history.csv").tail(3 * 24)
    error = (history["actual_mw"] - history["forecast_mw"]).abs().mean()
    summary = json.loads((tmp_path / "out/summary.json").read_text())
    assert (summary["format"], summary["series"][WIND]["days"]) == (1, 3)
    assert summary["series"][WIND]["point_mae"] == pytest.approx(error)
    assert summary["series"][WIND]["yesterday_mae"] is None
    assert [entry["day"] for entry in summary["skipped"]] == ["2026-06-16"]
    assert pd.read_csv(tmp_path / "out/scores.csv")["day"].tolist() == ["2026-06-13", "2026-06-14", "2026-06-15"]
    assert f" {error:.2f} " in done.stdout
    assert "1 day not scored" in done.stdout
    assert "4 of 4 days" in done.stderr


@pytest.mark.parametrize(
    ("options", "message"),
    [(["--from", "2026-06-13"], "without --score"), (["--score", "--day", "2026-06-13"], "--day has no effect")],
)
def test_option_without_effect_is_refused(run, options, message):
    assert message in run("scenarios", FARM, *options, status=2).stderr


def test_page_shows_ranks_and_days_left_out_and_keeps_names_as_text(show):
    case, name = vpp.load_case(FARM), "<b>farm"
    case = vpp.build_case({**case.tables, "wind": {name: case.tables["wind"]["farm"]}}, folder=FARM)
    report = show(score_page(scenarios.score(case, "2026-06-14", "2026-06-16")), browser.PHONE)
    path = f"wind.{name}.output_mw"
    assert report.rows("Mean errors")[0][:4] == [path, "MW", "The file's", "2"]
    assert sum(report.traces(f"{path} ranks")["Outcomes"]["y"]) == pytest.approx(100)
    assert [row[:2] for row in report.rows("Days not scored")] == [["2026-06-16", path]]
    assert not report.scrolls_sideways()


def test_page_rates_a_price_without_a_forecast_against_yesterday():
    case = vpp.load_case(FARM)
    market = {"price": {"file": "synthetic-history.csv", "actual": "price"}}
    scores = scenarios.score(vpp.build_case({**case.tables, "market": market}, folder=FARM), "2026-06-15", "2026-06-15")
    prices = pd.read_csv(FARM / "synthetic-history.csv")["price"]
    share = scores.summary.loc["market.price", "median_mae"] / prices.diff(24).tail(24).abs().mean()
    assert f"{share:.{3 if share < 1 else 2}f}" in score_page(scores)
