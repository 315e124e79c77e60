"""Sets the crowd's order flow beside a real order-by-order file, for docs/validation.md.

python bench/flow_check.py FILE.mbo.dbn.zst
"""

import sys
from collections import Counter
from pathlib import Path

import databento_dbn as dbn
import numpy as np

from nyharbor.loading.inputs import Request, load
from orderbook.messages import EventKind, Reason, TradeKind, rows
from sim.run.simulation import simulate

SNAPSHOT_FLAG = 32


class Shape:
    """Counts of each kind of message, the sizes added, and the lives of orders never filled."""

    def __init__(self):
        self.mix, self.sizes, self.lives, self.born = Counter(), [], [], {}

    def add(self, order_id, time_ns, size):
        self.mix["Adds"] += 1
        self.sizes.append(size)
        self.born[order_id] = time_ns

    def cancel(self, order_id, time_ns):
        self.mix["Cancels"] += 1
        if order_id in self.born:
            self.lives.append((time_ns - self.born.pop(order_id)) / 1e9)

    def figures(self):
        total = sum(self.mix.values())
        for kind in ("Adds", "Cancels", "Changes", "Trades"):
            yield kind, f"{self.mix[kind] / total:.1%}"
        yield "Orders of one lot", f"{np.mean(np.array(self.sizes) == 1):.0%}"
        yield "Mean size", f"{np.mean(self.sizes):.1f}"
        for share in (90, 99):
            yield f"Size, {share}th percentile", f"{np.percentile(self.sizes, share):.0f}"
        for share in (25, 50, 75, 90):
            yield (
                f"Life in seconds, {share}th percentile",
                f"{np.percentile(self.lives, share):.2f}",
            )


def real(path):
    """The feed reports a fill as a cancel or a change too, and those are not counted."""
    decoder = dbn.DBNDecoder(compression=dbn.Compression.ZSTD)
    decoder.write(Path(path).read_bytes())
    shape, filled = Shape(), set()
    for record in decoder.decode():
        if not isinstance(record, dbn.MBOMsg) or record.flags & SNAPSHOT_FLAG:
            continue
        action, order_id = str(record.action), record.order_id
        if action == "A":
            shape.add(order_id, record.ts_event, record.size)
        elif action == "T":
            shape.mix["Trades"] += 1
        elif action == "F":
            filled.add(order_id)
            shape.born.pop(order_id, None)
        elif order_id in filled:
            filled.remove(order_id)
        elif action == "C":
            shape.cancel(order_id, record.ts_event)
        elif action == "M":
            shape.mix["Changes"] += 1
    return shape


def simulated(symbol="CLM11"):
    """The makers' orders in one book, and each aggressor's trades at one price."""
    blocks = []
    run = simulate(
        load(Request(scenario="gasoline-2011")).inputs,
        listeners=[lambda events: blocks.append(events[events["book"] == 0])],
    )
    if run.exchange.market.instruments[0].symbol != symbol:
        sys.exit(f"the first book is not {symbol}")
    makers, shape, last = run.exchange.crowd_accounts[0], Shape(), None
    for event in (event for block in blocks for event in rows(block)):
        if event.kind == EventKind.TRADED and event.trade_kind == TradeKind.REGULAR:
            shape.mix["Trades"] += (event.order_id, event.price) != last
            last = event.order_id, event.price
            shape.born.pop(event.other_id, None)
        elif event.account != makers:
            continue
        elif event.kind == EventKind.ACCEPTED:
            shape.add(event.order_id, event.time_ns, event.quantity)
        elif event.kind == EventKind.MODIFIED:
            shape.mix["Changes"] += 1
        elif event.kind == EventKind.CANCELLED and event.reason == Reason.REQUESTED:
            shape.cancel(event.order_id, event.time_ns)
    return shape


if __name__ == "__main__":
    print("| | Real | Simulated |\n|---|--:|--:|")
    for (name, theirs), (_, ours) in zip(
        real(sys.argv[1]).figures(), simulated().figures(), strict=True
    ):
        print(f"| {name} | {theirs} | {ours} |")
