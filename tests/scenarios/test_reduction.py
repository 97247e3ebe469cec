import tracemalloc

import numpy as np
import pytest
from scipy.spatial.distance import cdist

import scenarios
from scenarios.reduction import selection
from scenarios.reduction.metric import in_money
from vpp import InputError

WIND = "wind.w1.output_mw"
METHODS = ["forward", "kmeans"]


@pytest.fixture
def reduced(make_case):
    def make(rows, keep, method="forward", probabilities=None, price=50):
        settings = {"keep": keep, "reduction": method}
        if probabilities is not None:
            settings["probabilities"] = list(probabilities)
        time = {"periods": len(rows[0])}
        return scenarios.build(make_case({"scenarios": rows}, price=price, time=time, scenarios=settings))

    return make


def test_forward_selection_by_hand(reduced):
    # Alone, 2 costs 0.1×2 + 0.2×1 + 0.3×8 = 2.8, the least. Adding 10 leaves 0.4.
    paths = reduced([[0], [1], [2], [10]], 2, probabilities=[0.1, 0.2, 0.4, 0.3])
    assert paths.numbers.tolist() == [3, 4]
    assert paths.values[WIND].tolist() == [[2], [10]]
    assert paths.probabilities == pytest.approx([0.7, 0.3])
    assert paths.distance == pytest.approx(0.4 / 2.8)
    assert len(paths.sample) == 4


@pytest.mark.parametrize("seed", range(4))
def test_forward_selection_agrees_with_the_textbook_algorithm(reduced, seed):
    rng = np.random.default_rng(seed)
    rows, weights = rng.uniform(0, 100, (600, 6)), rng.dirichlet(np.ones(600))
    distances = cdist(rows, rows)
    chosen, left = [], distances
    for _ in range(25):
        chosen.append(int((weights @ left).argmin()))
        left = np.minimum(left, left[:, [chosen[-1]]])
    chosen.sort()

    paths = reduced(rows, 25, probabilities=weights)
    assert (paths.numbers - 1).tolist() == chosen
    assert paths.probabilities == pytest.approx(np.bincount(distances[:, chosen].argmin(axis=1), weights))
    assert paths.distance == pytest.approx(weights @ distances[:, chosen].min(axis=1) / (weights @ distances).min())


def test_kmeans_keeps_the_member_nearest_each_mean(reduced):
    paths = reduced([[0], [1], [2], [50], [90], [92], [94]], 3, "kmeans")
    assert paths.values[WIND].tolist() == [[1], [50], [92]]
    assert paths.probabilities == pytest.approx([3 / 7, 1 / 7, 3 / 7])


@pytest.mark.parametrize("method", METHODS)
def test_duplicates_merge_without_loss(reduced, method):
    paths = reduced([[1.1], [5.3], [1.1], [1.1], [5.3]], 4, method)
    assert dict(zip(paths.values[WIND][:, 0], paths.probabilities, strict=True)) == pytest.approx({1.1: 0.6, 5.3: 0.4})
    assert paths.distance == 0


@pytest.mark.parametrize("method", METHODS)
def test_identical_paths_become_one(reduced, method):
    paths = reduced([[0.1]] * 5, 2, method)
    assert (paths.probabilities.tolist(), paths.distance) == ([pytest.approx(1)], 0)


@pytest.mark.parametrize("method", METHODS)
def test_impossible_path_never_stands_for_possible_ones(reduced, method):
    paths = reduced([[0, 0], [10, 0], [5, 9], [5, 3]], 1, method, probabilities=[0.4, 0.3, 0.3, 0])
    assert paths.numbers.tolist() == [1]


@pytest.mark.parametrize("keep", [3, 50])
def test_keeping_all_changes_nothing(reduced, keep):
    paths = reduced([[1], [1], [2]], keep)
    assert (paths.numbers.tolist(), paths.sample, paths.distance) == ([1, 2, 3], None, 0)


def test_megawatts_in_a_dear_hour_count_for_more(reduced):
    # 10 MW at 200 is worth more than 20 MW at 50.
    paths = reduced([[0, 0], [10, 0], [0, 20]], 2, probabilities=[0.6, 0.2, 0.2], price=[-200, 50])
    assert paths.numbers.tolist() == [1, 2]


def test_prices_and_megawatts_are_compared_in_money(reduced):
    # 2 MW at about 1,000 is worth more than 100 per MWh on about 10 MW.
    price = {"scenarios": [[1000], [1100], [1000]]}
    paths = reduced([[10], [10], [12]], 2, probabilities=[0.6, 0.2, 0.2], price=price)
    assert paths.numbers.tolist() == [1, 3]


@pytest.mark.parametrize(
    "asset",
    [
        {"battery": {"bess": {"capacity_mwh": 200, "charge_mw": 100, "discharge_mw": 100}}},
        {"thermal": {"engine": {"max_mw": 100}}},
    ],
)
def test_prices_count_for_the_power_of_batteries_and_engines(make_case, asset):
    # 10 per MWh on 50 MW is worth more than 2 MW at about 100, though on the wind's 1.4 MW alone it is not.
    settings = {"keep": 2, "probabilities": [0.6, 0.2, 0.2]}
    wind, price = {"scenarios": [[1], [1], [3]]}, {"scenarios": [[100], [110], [100]]}
    case = make_case(wind, price=price, time={"periods": 1}, scenarios=settings, **asset)
    assert scenarios.build(case).numbers.tolist() == [1, 2]


def test_battery_alone_weighs_the_day_ahead_price_above_the_imbalance_price(make_case):
    case = make_case(
        price={"scenarios": [[50], [50], [60]]},
        imbalance={"rule": "one_price", "price": {"scenarios": [[50], [70], [50]]}},
        battery={"bess": {"capacity_mwh": 2, "charge_mw": 1, "discharge_mw": 1}},
        time={"periods": 1},
        scenarios={"keep": 2, "probabilities": [0.6, 0.2, 0.2]},
    )
    assert scenarios.build(case).numbers.tolist() == [1, 3]


def third_differs(usual, other):
    return {"scenarios": [[usual], [usual], [other]]}


def speeds(usual, other):
    turbine = {"power_curve": [[4, 0], [12, 1]], "cut_out_m_per_s": 25}
    return {"wind": {"w": {"capacity_mw": 80, "speed_m_per_s": third_differs(usual, other), **turbine}}}


def heat_pump(**keys):
    return {"heat": {"h": {"demand_mw": 0}}, "heat_pump": {"p": {"heat": "h", "max_heat_mw": 12, **keys}}}


@pytest.mark.parametrize(
    ("tables", "mw"),
    [
        (speeds(8, 9), 10),
        (speeds(13, 20), 0),
        (speeds(24, 26), 80),
        ({"hydro": {"h": {"capacity_mwh": 99, "discharge_mw": 90, "inflow_mw": third_differs(1, 3)}}}, 2),
        ({"thermal": {"g": {"max_mw": 90}}, "reserve": {"r": {"requirement_mw": third_differs(1, 3)}}}, 2),
        (heat_pump(cop=third_differs(2, 3)), 6 / 2 - 6 / 3),
        (heat_pump(outside_temperature_c=third_differs(0, 20)), 6 / 2.2075 - 6 / 3.6755),
    ],
)
def test_series_counts_as_the_power_that_it_stands_for(make_case, tables, mw):
    case = make_case(time={"periods": 1}, **tables)
    assert np.ptp(in_money(case, scenarios.draw(case))) == pytest.approx(50 * mw)


def test_carbon_at_a_meter_counts_as_a_tariff(make_case):
    site, market = {"s": {"co2_kg_per_mwh": third_differs(100, 300)}}, {"price": 50, "co2_price_per_t": 20}
    case = make_case(10, time={"periods": 1}, site=site, market=market)
    assert np.ptp(in_money(case, scenarios.draw(case))) == pytest.approx(0.2 * 20 * 10)


def test_power_still_counts_when_it_is_free(reduced):
    assert reduced([[0], [1], [2], [90]], 2, price=0).probabilities.tolist() == [0.75, 0.25]


def test_lost_spread_is_reported(reduced):
    # The variance falls from 50 to 18.75.
    paths = reduced([[0], [10], [10], [20]], 2)
    assert "have 61% of the standard deviation" in paths.notes[0]


def test_large_sample_is_served_whole_by_a_part_of_its_candidates(reduced, monkeypatch):
    rows = np.random.default_rng(0).uniform(0, 100, (400, 2))
    monkeypatch.setattr(selection, "MAX_PAIRS", 400 * 50)
    paths = reduced(rows, 10)
    assert paths.probabilities == pytest.approx(np.bincount(cdist(rows, paths.values[WIND]).argmin(axis=1)) / 400)
    assert "a random part as candidates" in paths.notes[0]


def test_distances_that_are_too_many_to_store_give_the_same_choice(reduced, monkeypatch):
    rows = np.random.default_rng(0).uniform(0, 100, (400, 3))
    stored = reduced(rows, 20)
    monkeypatch.setattr(selection, "MAX_STORED", 0)
    assert reduced(rows, 20).numbers.tolist() == stored.numbers.tolist()


@pytest.mark.slow
def test_ten_thousand_paths_need_no_whole_table_of_distances(make_case, make_history):
    case = make_case(make_history(memory=0.8))
    sample = scenarios.draw(case, size=10_000)
    tracemalloc.start()
    paths = scenarios.reduce(case, sample, 100, "forward")
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert len(paths) == 100
    assert peak < 150e6


@pytest.mark.parametrize(("keep", "method", "message"), [(0, "forward", "at least 1"), (1, "kmean", "kmeans?")])
def test_bad_request_is_refused(make_case, keep, method, message):
    case = make_case(10)
    with pytest.raises(InputError, match=message):
        scenarios.reduce(case, scenarios.draw(case), keep, method)
