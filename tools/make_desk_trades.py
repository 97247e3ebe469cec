"""Write the invented trades of the example `desk`, by clearing its own bids: `python tools/make_desk_trades.py`."""

from make_desk_history import EXAMPLES

import bidding
import vpp
from bidding.operation.outcome import recorded
from vpp.markets import cleared
from vpp.tables import period_frame

DAYS = ("2026-10-24", "2026-10-25", "2026-10-26")
INTRADAY = {"2026-10-24": [(19, -2.0, 6.0), (20, -2.0, 4.5)]}
"""By day: the period, the MW, and how far the price lies above the auction's."""

if __name__ == "__main__":
    state = None
    for day in DAYS:
        case = vpp.load_case(EXAMPLES / "desk", {"time.day": day})
        plan, prices = bidding.solve(case, state=state), recorded(case, "market.price")
        sold = cleared(case, plan.first_stage, {"market.price": prices[None]})["position_mw"][0]
        trades = period_frame(case.time).assign(quantity_mw=sold.round(1), price=prices)
        for period, mw, above in INTRADAY.get(day, ()):
            trades.loc[len(trades)] = [period, case.time.labels[period - 1], mw, round(prices[period - 1] + above, 2)]
        trades.to_csv(EXAMPLES / f"desk/trades-{day}.csv", index=False, lineterminator="\n")
        state = bidding.schedule(case, plan, trades).end_state
