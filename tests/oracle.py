"""The model once more, as a textbook has it, for SCIP: true quadratics, plain rows and every binary.

It reads the raw tables and shares no code with the product.
"""

import math

import numpy as np
from pyscipopt import Model, quicksum


def optimum(tables):
    """Give the best objective, or None if there is no plan."""
    return Oracle(tables).solve()


class Oracle:
    def __init__(self, tables):
        self.tables, self.m = tables, Model()
        self.n, self.h = tables["time"]["periods"], tables["time"]["step_minutes"] / 60
        self.p = tables["scenarios"]["probabilities"]
        self.units = {name: self.commit(unit) for name, unit in tables["thermal"].items()}
        self.bids = [self.curve(t) for t in range(self.n)]
        self.offers = {name: self.offer(reserve) for name, reserve in tables.get("reserve", {}).items()}

    def series(self, value, s):
        return np.broadcast_to(value["scenarios"][s] if isinstance(value, dict) else value, self.n).tolist()

    def each(self, *kinds):
        return [asset for kind in kinds for asset in self.tables.get(kind, {}).values()]

    def commit(self, unit):
        m, was = self.m, int(unit.get("initial_on", False))
        u, v, w = ([m.addVar(vtype="B") for _ in range(self.n)] for _ in range(3))
        up, down = (unit.get(key, 0) for key in ("min_up_h", "min_down_h"))
        for t in range(self.n):
            m.addCons(u[t] - (u[t - 1] if t else was) == v[t] - w[t])
            m.addCons(v[t] + w[t] <= 1)
            if unit.get("initial_hours", math.inf) + t * self.h < (up if was else down) - 1e-9:
                m.addCons(u[t] == was)
            for k in range(t, self.n):
                if (k - t) * self.h < up - 1e-9:
                    m.addCons(u[k] >= v[t])
                if (k - t) * self.h < down - 1e-9:
                    m.addCons(1 - u[k] >= w[t])
        return u, v, w

    def curve(self, t):
        bids, grid = self.tables["bids"], self.tables.get("grid", {})
        sell = sum(a["capacity_mw"] for a in self.each("wind", "solar"))
        sell += sum(a["max_mw"] for a in self.each("thermal")) + sum(a["discharge_mw"] for a in self.each("battery"))
        buy = sum(a["charge_mw"] for a in self.each("battery"))
        for load in self.each("load"):
            buy += (1 + load["flex_up"]) * max(self.series(load["demand_mw"], s)[t] for s in range(len(self.p)))
        lower, upper = (
            -min(buy, grid.get("import_limit_mw", buy)),
            min(sell, grid.get("export_limit_mw", sell)),
        )
        steps = [self.m.addVar(lb=lower, ub=upper) for _ in range(len(bids.get("prices", [])) + 1)]
        for k, step in enumerate(steps):
            if k:
                self.m.addCons(steps[k - 1] <= step)
            if "volume_tick_mw" in bids:
                self.m.addCons(step == bids["volume_tick_mw"] * self.m.addVar(vtype="I", lb=None))
        return steps

    def offer(self, reserve):
        tick, length = reserve.get("offer_tick_mw", 1), round(reserve.get("block_h", 4) / self.h)
        ticks = [self.m.addVar(vtype="I", ub=reserve.get("max_offer_mw", 50) / tick) for _ in range(0, self.n, length)]
        return [tick * ticks[t // length] for t in range(self.n)]

    def called(self, name, t, unless):
        """Give the power and the energy that a unit keeps for reserves of any direction but one."""
        mine = [
            (self.tables["reserve"][key], r) for (key, unit, at), r in self.shares.items() if (unit, at) == (name, t)
        ]
        mine = [(reserve, r) for reserve, r in mine if reserve.get("direction", "up") != unless]
        return (
            quicksum((1 + reserve.get("margin", 0)) * r for reserve, r in mine),
            quicksum(reserve.get("sustain_h", 0.25) * r for reserve, r in mine),
        )

    def reserves(self, s):
        self.shares, income = {}, 0
        for name, reserve in self.tables.get("reserve", {}).items():
            due = self.series(reserve["requirement_mw"], s) if "requirement_mw" in reserve else self.offers[name]
            for t, price in enumerate(self.series(reserve.get("price", 0), s)):
                own = {(name, unit, t): self.m.addVar() for unit in reserve.get("units", self.units)}
                self.m.addCons(quicksum(own.values()) == due[t])
                self.shares |= own
                income += price * self.h * due[t]
        return [0] * self.n, income

    def renewable(self, name, asset, s):
        available = self.series(asset["output_mw"], s)
        out = [self.m.addVar(lb=0 if asset.get("curtailable", True) else a, ub=a) for a in available]
        for t, mw in enumerate(out):
            self.m.addCons(self.called(name, t, unless="up")[0] <= mw)
        support = quicksum(rate * mw for rate, mw in zip(self.support(asset, s), out, strict=True))
        return out, self.h * (support - asset.get("curtail_cost", 0) * (sum(available) - quicksum(out)))

    def support(self, asset, s):
        prices, rates = self.series(self.tables["market"]["price"], s), self.series(asset.get("premium", 0), s)
        if "strike_price" in asset:
            rates = [asset["strike_price"] - price for price in prices]
        for first in range(self.n):
            for end in range(first + 1, self.n + 1):
                if max(prices[first:end]) < 0 and (end - first) * self.h >= asset.get(
                    "support_stops_after_h", math.inf
                ):
                    rates[first:end] = [0] * (end - first)
        return rates

    def thermal(self, name, unit):
        m, (u, v, w), top = self.m, self.units[name], unit["max_mw"]
        was = int(unit.get("initial_on", False))
        out, cost = [m.addVar(ub=top) for _ in range(self.n)], 0
        carbon = self.tables["market"]["co2_price_per_t"] / 1000
        a, b, c = (
            unit["cost"].get(key, 0) + carbon * unit["co2_kg"].get(key, 0) for key in ("quadratic", "linear", "no_load")
        )
        rise, fall = (unit.get(f"ramp_{way}_mw_per_h", 1e3) * self.h for way in ("up", "down"))
        for t in range(self.n):
            before = out[t - 1] if t else unit.get("initial_mw", unit.get("min_mw", 0) * was)
            high, low = out[t] + self.called(name, t, unless="down")[0], out[t] - self.called(name, t, unless="up")[0]
            m.addCons(low >= unit.get("min_mw", 0) * u[t])
            m.addCons(high <= top * u[t])
            if t + 1 < self.n:
                m.addCons(high <= top * u[t + 1] + unit.get("shutdown_limit_mw", top) * (1 - u[t + 1]))
            m.addCons(high - before <= rise * (u[t - 1] if t else was) + unit.get("startup_limit_mw", top) * v[t])
            m.addCons(before - low <= fall * u[t] + unit.get("shutdown_limit_mw", top) * w[t])
            square = m.addVar(ub=top**2)
            m.addCons(square >= out[t] * out[t])
            cost += self.h * (a * square + b * out[t] + c * u[t])
            cost += unit.get("start_cost", 0) * v[t] + unit.get("stop_cost", 0) * w[t]
        return out, -cost

    def battery(self, name, store):
        m, size, net, wear = self.m, store["capacity_mwh"], [], 0
        delivered, level = 0, size * store.get("soc_initial", 0.5)
        for t in range(self.n):
            charge, discharge, charging = m.addVar(), m.addVar(), m.addVar(vtype="B")
            m.addCons(charge <= store["charge_mw"] * charging)
            m.addCons(discharge <= store["discharge_mw"] * (1 - charging))
            after = m.addVar(lb=size * store.get("soc_min", 0), ub=size * store.get("soc_max", 1))
            moved = charge * store.get("charge_efficiency", 1) - discharge / store.get("discharge_efficiency", 1)
            m.addCons(after == level * (1 - store.get("loss_per_h", 0)) ** self.h + self.h * moved)
            (up, up_mwh), (down, down_mwh) = (self.called(name, t, unless=other) for other in ("down", "up"))
            m.addCons(discharge - charge + up <= store["discharge_mw"])
            m.addCons(charge - discharge + down <= store["charge_mw"])
            for each in (level, after):
                m.addCons(each - up_mwh / store.get("discharge_efficiency", 1) >= size * store.get("soc_min", 0))
                m.addCons(each + down_mwh * store.get("charge_efficiency", 1) <= size * store.get("soc_max", 1))
            level, wear = after, wear + store.get("wear_cost", 0) * self.h * discharge
            net.append(discharge - charge)
            delivered += self.h * discharge
        if "cycles_per_day" in store:
            m.addCons(delivered <= store["cycles_per_day"] * size)
        m.addCons(level >= size * store.get("soc_final", store.get("soc_initial", 0.5)))
        return net, -wear

    def load(self, load, s):
        m, net, money, moved = self.m, [], 0, 0
        near = [(a, b) for a in range(self.n) for b in range(self.n) if "shift_within_h" in load]
        moves = {(a, b): m.addVar() for a, b in near if abs(a - b) * self.h <= load["shift_within_h"]}
        for t, demand in enumerate(self.series(load["demand_mw"], s)):
            up, down = m.addVar(ub=load["flex_up"] * demand), m.addVar(ub=load["flex_down"] * demand)
            if moves:
                m.addCons(down == quicksum(mw for (source, _), mw in moves.items() if source == t))
                m.addCons(up == quicksum(mw for (_, target), mw in moves.items() if target == t))
            shed = m.addVar(ub=None if "lost_load_cost" in load else 0)
            served = demand + up - down - shed
            m.addCons(served >= 0)
            money += load["retail_price"] * served - load.get("shift_cost", 0) * down
            money -= load.get("lost_load_cost", 0) * shed
            moved += up - down
            net.append(-served)
        m.addCons(moved == 0)
        return net, self.h * money

    def profit(self, s):
        parts = [self.reserves(s)]
        parts += [self.renewable(*item, s) for kind in ("wind", "solar") for item in self.tables.get(kind, {}).items()]
        parts += [self.thermal(name, unit) for name, unit in self.tables["thermal"].items()]
        parts += [self.battery(*item) for item in self.tables.get("battery", {}).items()]
        parts += [self.load(load, s) for load in self.each("load")]
        profit, rule, grid = (
            quicksum(money for _, money in parts),
            self.tables["imbalance"],
            self.tables.get("grid", {}),
        )
        for t, price in enumerate(self.series(self.tables["market"]["price"], s)):
            position = self.bids[t][sum(price >= step for step in self.tables["bids"].get("prices", []))]
            paid, earned = price + 0.4 * abs(price), price - 0.2 * abs(price)
            if rule.get("rule") == "two_price":
                paid = max(price, self.series(rule["up_price"], s)[t])
                earned = min(price, self.series(rule["down_price"], s)[t])
            elif rule.get("rule") == "one_price":
                paid = earned = self.series(rule["price"], s)[t]
            short, long = self.m.addVar(ub=1e3), self.m.addVar(ub=1e3)
            export = self.m.addVar(lb=-grid.get("import_limit_mw", 1e3), ub=grid.get("export_limit_mw", 1e3))
            self.m.addCons(export == quicksum(net[t] for net, _ in parts))
            self.m.addCons(export == position - short + long)
            if "fee" in self.tables["market"]:
                volume = self.m.addVar()
                self.m.addCons(volume >= position)
                self.m.addCons(volume >= -position)
                profit -= self.h * self.tables["market"]["fee"] * volume
            fee = rule.get("deviation_cost", 0)
            profit += self.h * (price * position - (paid + fee) * short + (earned - fee) * long)
        return profit

    def solve(self):
        m, risk = self.m, self.tables.get("risk", {"cvar_weight": 0, "cvar_level": 1})
        profits = [self.profit(s) for s in range(len(self.p))]
        cvar = threshold = m.addVar(lb=None)
        for probability, profit in zip(self.p, profits, strict=True):
            below = m.addVar(ub=0 if risk["cvar_level"] == 1 else None)
            m.addCons(below >= threshold - profit)
            cvar = cvar - probability / (1 - risk["cvar_level"] or 1) * below
        mean = quicksum(probability * profit for probability, profit in zip(self.p, profits, strict=True))
        m.setObjective((1 - risk["cvar_weight"]) * mean + risk["cvar_weight"] * cvar, "maximize")
        m.hideOutput()
        m.setParam("limits/gap", 1e-6)
        m.setParam("nlp/disable", True)
        m.optimize()
        return m.getObjVal() if m.getNSols() else None
