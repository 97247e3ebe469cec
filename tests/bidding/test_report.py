import dataclasses
import math
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import bidding
import scenarios
import vpp
from bidding.output.report import Chart, Page, Section, charts
from bidding.output.report.fans import quantiles
from bidding.output.report.plan_page import plan_page
from bidding.output.report.scenario_page import scenario_page
from bidding.output.report.words import number, percent
from tests import browser
from vpp.assets import KINDS

approx, chromium, show = pytest.approx, browser.chromium, browser.show

EXAMPLES = Path(vpp.__file__).with_name("examples")
HOSTILE = "</script><img src=x onerror=alert(1)><b>%{y}</b>&amp;\"'{{7*7}}"


def case_of(price, periods=None, day="2026-06-15", step_minutes=60, **tables):
    time = {"day": day, "zone": "Europe/Berlin", "step_minutes": step_minutes}
    time |= {"periods": periods} if periods else {}
    return vpp.build_case({"time": time, "market": {"price": price}, **tables})


def wind(output_mw):
    return {"farm": {"capacity_mw": 100, "output_mw": output_mw}}


def value(cell):
    return float(cell.replace("−", "-").replace(",", "").removesuffix("%"))


def headlines(report):
    return dict(zip(report.texts(".headlines dt"), map(value, report.texts(".headlines b")), strict=True))


@pytest.fixture(scope="module")
def trading():
    return bidding.solve(vpp.load_case(EXAMPLES / "trading" / "case.toml"), gap=0.01)


@pytest.fixture(scope="module")
def newsvendor():
    """A shortfall costs 40 and a surplus 20, so the bid is the 1/3 quantile, 20 MW. Profits: 600, 2,000 and 3,600."""
    paths = {"scenarios": [[10], [20], [40]]}
    return bidding.solve(case_of(100, 1, wind=wind(paths), scenarios={"probabilities": [0.2, 0.5, 0.3]}))


def test_figures_are_those_worked_by_hand(show, newsvendor):
    report = show(plan_page(newsvendor))
    expected = {"Expected profit": 2200, "CVaR at 95%": 600, "Sold": 20, "Bought": 0, "Imbalance": 8}
    assert headlines(report) == expected
    assert report.rows("The bids as a table") == [["1", "00:00", "20.0", "100.00"]]
    assert report.traces("Quantity bid")["Sell"]["y"] == [20]
    breakdown = {"Day-ahead market": 2000, "Surplus": 480, "Shortfall": -280, "Expected profit": 2200}
    assert {name: value(cell) for name, cell in report.rows("The breakdown as a table")} == breakdown
    assert report.traces("Breakdown")["Amount"]["x"] == approx(list(breakdown.values()))
    assert [share for share in report.traces("Distribution")["Scenarios"]["y"] if share] == approx([20, 50, 30])
    assert report.traces("wind.farm.output_mw")["Mean"]["y"] == approx([24])
    assert report.options("Scenario")[1:] == [
        "Scenario 1: worst",
        "Scenario 2: median profit, likeliest",
        "Scenario 3: best, most imbalance",
    ]
    assert report.traces("Power")["farm"]["y"] == approx([24])
    report.page.get_by_role("button", name="Next").click()
    report.settle()
    assert report.traces("Power")["farm"]["y"] == approx([10])
    assert "knows its whole day" in report.page.inner_text("main")


@pytest.mark.slow
def test_picked_scenario_shows_its_rows_of_the_dispatch(show, trading):
    report = show(plan_page(trading))
    for reason, scenario in (("worst", trading.profits.idxmin()), ("best", trading.profits.idxmax())):
        assert report.pick("Scenario", reason).startswith(f"Scenario {scenario}:")
        rows = trading.dispatch[trading.dispatch["scenario"] == scenario]
        power, load = report.traces("Power"), report.traces("Load: town")
        for trace, column in [
            (report.traces("Day-ahead price")["Price"], rows["market.price"]),
            (power["Position"], rows["market.position_mw"]),
            (power["engine"], rows["engine.output_mw"]),
            (power["bess in"], -rows["bess.charge_mw"]),
            (report.traces("Storage level at each period's end")["bess"], rows["bess.energy_mwh"]),
            (load["Before shifting"], rows["town.baseline_mw"]),
            (load["Served, after shifting"], rows["town.demand_mw"]),
        ]:
            assert trace["y"] == approx(column.tolist(), abs=1e-6)
        stacked = np.sum([trace["y"] for trace in power.values() if trace["type"] == "bar"], axis=0)
        assert stacked == approx(rows["market.export_mw"].to_numpy(), abs=1e-5)
    assert report.traces("Units that are on")[None]["z"] == [trading.commitment["engine"].tolist()]
    report.resize(browser.PHONE)
    report.page.evaluate("document.querySelectorAll('details').forEach(d => d.open = true)")
    assert not report.scrolls_sideways()


@pytest.mark.slow
def test_picked_period_shows_its_rows_of_the_bids(show, trading):
    report = show(plan_page(trading))
    steps = report.traces("All curves, by price")["Steps"]
    for period, start in ((1, "00:00"), (19, "18:00")):
        report.pick("Period", start)
        bids = trading.bids[trading.bids["period"] == period]
        cleared = trading.dispatch[trading.dispatch["period"] == period]
        table = np.array([[value(cell) for cell in row] for row in report.rows("Its steps")])
        assert table[:, [0, 2]] == approx(bids[["price", "quantity_mw"]].to_numpy())
        assert table[:, 1] == approx([*bids["price"][1:], 4000])
        prices = cleared["market.price"]
        assert table[:, 3] == approx([100 * prices.between(a, b, "left").mean() for a, b in table[:, :2]])
        traces = report.traces("The period's curve")
        assert np.column_stack([traces["Bid"]["x"], traces["Bid"]["y"]])[:-1] == approx(table[:, [0, 2]])
        assert traces["Where scenarios clear"]["x"] == approx(prices.tolist())
        drawn = zip(steps["x"], steps["base"], steps["y"], steps["marker"]["color"], strict=True)
        column = [step for x, *step in drawn if x == start]
        for price, position in zip(prices, cleared["market.position_mw"], strict=True):
            assert [mw for base, size, mw in column if base <= price < round(base + size, 6)] == approx([position])


def test_hostile_names_stay_text(show, trading):
    case = dataclasses.replace(trading.case, name=HOSTILE, currency=HOSTILE, overrides={HOSTILE: HOSTILE})
    assets = {name: asset.named(HOSTILE + name) for name, asset in case.assets.items()}
    dispatch = trading.dispatch.rename(columns=lambda c: HOSTILE + c if c.split(".")[0] in assets else c)
    assets["<b>x</b>&lt;"] = assets.pop("engine")
    plan = dataclasses.replace(
        trading,
        case=dataclasses.replace(case, assets=assets),
        dispatch=dispatch,
        commitment=trading.commitment.rename(columns={"engine": "<b>x</b>&lt;"}),
        warnings=(HOSTILE,),
    )
    report = show(plan_page(plan))
    assert report.texts("h1") == report.texts(".warnings li") == [HOSTILE]
    assert report.page.locator("img, main a").count() == 0
    assert report.plot("Distribution").locator(".xtitle").text_content() == f"Profit, {HOSTILE}"
    assert report.plot("Units that are on").locator("g.ytick").text_content() == "<b>x</b>&lt;"
    report.plot("Power").hover()
    report.plot("Power").locator(".hoverlayer .legend").wait_for()
    assert f"{HOSTILE}farm" in report.plot("Power").locator(".hoverlayer").text_content()
    report.resize(browser.PHONE)
    assert not report.scrolls_sideways()


@pytest.mark.parametrize(
    ("day", "step_minutes", "periods", "around_two"),
    [
        ("2026-03-29", 60, 23, ["01:00", "03:00", "04:00"]),
        ("2026-10-25", 60, 25, ["01:00", "02:00 (UTC+02:00)", "02:00 (UTC+01:00)"]),
        ("2026-10-25", 15, 100, ["01:00", "02:00 (UTC+02:00)", "02:00 (UTC+01:00)"]),
    ],
)
@pytest.mark.slow
def test_each_period_has_its_own_place_when_the_clocks_change(show, day, step_minutes, periods, around_two):
    output = list(range(1, periods + 1))
    report = show(plan_page(bidding.solve(case_of(50, None, day, step_minutes, wind=wind(output)))))
    bars = report.traces("Quantity bid")["Sell"]
    assert bars["y"] == approx(output)
    assert bars["x"][:: 60 // step_minutes][1:4] == around_two
    drawn = report.plot("Quantity bid").locator(".trace.bars").first.locator(".point path")
    lefts = drawn.evaluate_all("bars => bars.map(bar => bar.getBBox().x)")
    assert np.diff(lefts) == approx([lefts[1] - lefts[0]] * (periods - 1), abs=1.01)
    assert min(np.diff(lefts)) > 0
    assert headlines(report)["Sold"] == approx(sum(output) * step_minutes / 60)


def test_sections_that_do_not_apply_are_left_out(show):
    report = show(plan_page(bidding.solve(case_of(50, 2, wind=wind(5)))))
    assert report.texts("h2") == ["Bids", "Profit", "Dispatch", "Run"]
    titles = report.page.locator("figure").evaluate_all("figures => figures.map(f => f.dataset.title)")
    assert titles == ["Quantity bid", "Breakdown", "Day-ahead price", "Power"]
    assert report.page.locator("select, aside").count() == 0


@pytest.mark.parametrize("kind", ["quantity", "curve"])
@pytest.mark.slow
def test_a_case_without_assets_has_no_dispatch(show, kind):
    report = show(plan_page(bidding.solve(case_of(50, 2, bids={"kind": kind}))))
    assert report.texts("h2") == ["Bids", "Profit", "Run"]


def test_an_unfinished_search_is_flagged_and_its_history_drawn(show, newsvendor):
    steps = [(-math.inf, math.inf), (2100, math.inf), (2200, 2310)]
    history = tuple(bidding.Progress("", *step) for step in steps)
    plan = dataclasses.replace(newsvendor, method="ph", status="feasible", bound=2310, history=history)
    report = show(plan_page(plan))
    assert "Feasible, gap 5.0000%" in plan_page(plan)
    traces = report.traces("Convergence")
    assert (traces["Best plan"]["y"], traces["Bound"]["y"]) == ([None, 2100, 2200], [None, None, 2310])
    assert "no bound found" in plan_page(dataclasses.replace(plan, bound=math.inf))


def test_scenario_page_draws_the_sample_behind_the_kept_paths(show):
    case = case_of(50, 2, wind=wind({"scenarios": [[k, k] for k in range(1, 101)]}), scenarios={"keep": 3})
    paths = scenarios.build(case)
    report = show(scenario_page(case, paths), browser.PHONE)
    traces = report.plot("wind.farm.output_mw").evaluate("plot => plot.data")
    assert [trace["y"][0] for trace in traces[:4]] == [5, 95, 25, 75]
    assert sorted(trace["y"][0] for trace in traces[4:-1]) == sorted(paths.numbers)
    assert traces[-1]["y"] == approx([50.5, 50.5])
    assert not report.scrolls_sideways()


def test_scenario_page_says_when_nothing_is_uncertain():
    case = case_of(50, 2, wind=wind(5))
    assert "a single scenario" in scenario_page(case, scenarios.build(case))


@pytest.mark.slow
def test_page_does_not_grow_with_the_scenarios():
    def page(size):
        random = np.random.default_rng(0)
        price, output = ({"scenarios": random.uniform(10, 90, (size, 2)).tolist()} for _ in range(2))
        return plan_page(bidding.solve(case_of(price, 2, wind=wind(output), bids={"kind": "curve"})))

    few, many = page(200), page(1000)
    assert len(many) - len(few) < 10_000
    assert 2 <= len(re.findall(r"<option>Scenario \d+: ", many)) <= 12


def test_every_kind_of_asset_has_a_place_in_the_stack():
    without_power = {"heat", "boiler", "heat_store", "solar_heat", "chiller", "site", "charger", "reserve"}
    stacked = {name for name, kind in KINDS.items() if any(not flow.network for flow in kind.flows)}
    assert stacked == set(KINDS) - without_power


def test_quantiles_follow_the_probabilities():
    values, probabilities = np.array([[30.0, 1], [10, 2], [20, 3]]), np.array([0.7, 0.1, 0.2])
    assert quantiles(values, probabilities, [0.1, 0.3, 0.31, 1]).tolist() == [[10, 1], [20, 1], [30, 1], [30, 3]]


def test_rounding_neither_signs_zero_nor_hides_a_small_chance():
    assert [number(-0.001), number(-1234.5, 1)] == ["0.00", "−1,234.5"]
    assert [percent(share) for share in (0, 0.0001, 0.125, 0.9999, 1)] == ["0%", "<0.1%", "12.5%", ">99.9%", "100%"]


def test_labels_on_a_category_axis_stay_text(show):
    chart = Chart("Variants", [charts.bars("Profit", ["<i>a</i>", "b & c"], [1, 2])])
    report = show(Page("Sweep", "Study", sections=[Section("Runs", "", [chart])]).html())
    assert report.texts("g.xtick") == ["<i>a</i>", "b & c"]


def test_a_page_is_made_without_importing_plotly():
    code = "import sys; from bidding.output.report import Page; Page('', '').html(); sys.exit('plotly' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0
