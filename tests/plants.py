"""Cases for tests: tiny ones to work by hand, and seeded random ones."""

from pathlib import Path

import numpy as np

import bidding
import vpp

EXAMPLES = Path(vpp.__file__).parent / "examples"
SMALL = Path(__file__).parent / "cases" / "small"


def tables(price, *, periods=None, step_minutes=60, **rest):
    if periods is None:
        periods = len(price["scenarios"][0]) if isinstance(price, dict) else np.size(price)
    time = {
        "day": "2026-06-15",
        "zone": "Europe/Berlin",
        "periods": int(periods),
        "step_minutes": step_minutes,
    }
    return {"time": time, **rest, "market": {"price": price, **rest.get("market", {})}}


def case(price, **rest):
    return vpp.build_case(tables(price, **rest))


def solve(price, *, method="auto", **rest):
    return bidding.solve(case(price, **rest), method=method, gap=1e-7)


def given(*rows):
    return {"scenarios": [np.atleast_1d(row).tolist() for row in rows]}


def wind(*rows, capacity_mw=10, **keys):
    return {"farm": {"capacity_mw": capacity_mw, "output_mw": given(*rows), **keys}}


def battery(**keys):
    return {"bess": {"capacity_mwh": 1, "charge_mw": 1, "discharge_mw": 1, **keys}}


def column(plan, name):
    return plan.dispatch[name].tolist()


FEATURES = (
    "curves",
    "risk",
    "two_price",
    "one_price",
    "commitment",
    "negative",
    "quarter_hours",
    "grid",
    "ticks",
)


def random_tables(seed, features=(), *, periods=6, scenarios=3, step_minutes=60, dynamics=True):
    """A plant with every kind of asset. Without `dynamics`, nothing in it depends on the length of a step."""
    rng = np.random.default_rng(seed)

    def number(low, high):
        return round(float(rng.uniform(low, high)), 2)

    def paths(low, high):
        return rng.uniform(low, high, (scenarios, periods)).round(2)

    def maybe(**keys):
        return {key: value for key, value in keys.items() if rng.random() < 0.7}

    def unit():
        keys = {"max_mw": number(4, 9), "cost": {"quadratic": number(0, 3), "linear": number(10, 70)}}
        keys["co2_kg"] = {"quadratic": number(0, 5), "linear": number(100, 500)}
        if "commitment" in features:
            keys["cost"]["no_load"] = number(0, 40)
            keys |= {"min_mw": number(1, 3), "initial_on": bool(rng.random() < 0.5)}
            keys |= maybe(start_cost=number(0, 50), stop_cost=number(0, 20), initial_hours=number(0, 2))
            keys |= maybe(min_up_h=number(0, 3), min_down_h=number(0, 3))
            keys |= maybe(ramp_up_mw_per_h=number(1, 6), ramp_down_mw_per_h=number(1, 6))
            keys |= maybe(startup_limit_mw=number(3, 10), shutdown_limit_mw=number(3, 10))
            if keys["initial_on"]:
                keys |= maybe(initial_mw=number(3, 4))
        return keys

    price = paths(-60 if "negative" in features else 5, 120)
    price = price if "curves" in features or seed % 2 else price[:1].repeat(scenarios, axis=0)
    store = {"capacity_mwh": number(1, 6), "charge_mw": number(1, 4), "discharge_mw": number(1, 4)}
    store |= maybe(soc_min=0.1, soc_max=0.9, soc_final=0.4, wear_cost=number(0, 3))
    if dynamics:
        store |= maybe(charge_efficiency=number(0.7, 1), discharge_efficiency=number(0.7, 1), loss_per_h=0.02)
    load = {"demand_mw": given(*paths(1, 5)), "retail_price": 60, "flex_up": 0.3, "flex_down": number(0, 0.4)}
    result = tables(
        given(*price),
        step_minutes=15 if "quarter_hours" in features else step_minutes,
        market={"co2_price_per_t": number(0, 60)},
        scenarios={"probabilities": rng.dirichlet(np.full(scenarios, 2)).tolist()},
        wind=wind(*paths(0, 10), **maybe(curtail_cost=number(0, 10))),
        solar={"roof": {"capacity_mw": 1, "output_mw": paths(0, 1)[0].tolist(), "curtailable": False}},
        thermal={"g1": unit(), "g2": unit()},
        battery={"bess": store},
        load={"town": load | maybe(shift_cost=number(0, 8)) | {"lost_load_cost": 500}},
        imbalance=maybe(deviation_cost=number(0, 5)),
        bids={},
    )
    if "two_price" in features:
        up, down = (given(*(price + paths(-20, 30) * sign)) for sign in (1, -1))
        result["imbalance"] |= {"rule": "two_price", "up_price": up, "down_price": down}
    elif "one_price" in features:
        result["imbalance"] |= {"rule": "one_price", "price": given(*(price + paths(-30, 30)))}
    if "curves" in features:
        result["bids"] |= {"kind": "curve", "prices": [20, 50, 80]}
    if "ticks" in features:
        result["bids"]["volume_tick_mw"] = 0.5
    if "risk" in features:
        result["risk"] = {
            "cvar_weight": float(rng.choice([0.3, 1])),
            "cvar_level": float(rng.choice([0.5, 0.8, 1])),
        }
    if "grid" in features:
        result["grid"] = {"import_limit_mw": number(0, 3), "export_limit_mw": number(8, 11)}
    return result
