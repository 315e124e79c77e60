"""Small invented books, written as scenario files and taken through the public API."""

from decimal import Decimal

import nyharbor

ORDER_COLUMNS = "time,account,action,order_id,symbol,side,quantity,price"
FREE_CLOSE_OUT = "contribution = 0, spread_ticks = 0, impact_ticks = 0"


def rates(**by_product):
    rows = (f'{{product="{k}", date=2013-01-02, maintenance={v}}}' for k, v in by_product.items())
    return f"margin.rates = [{', '.join(rows)}]\n"


def write(folder, prices, text, trades=()):
    """`prices` are {day: {symbol: price}}, from the close before the run to its last day.

    Each of `trades` is (time, buyer, seller, symbol, lots, price).
    """
    _, start, *_ = days = list(prices)
    rows = [f"{day},{symbol},{price}" for day in days for symbol, price in prices[day].items()]
    (folder / "prices.csv").write_text("\n".join(["date,symbol,settlement", *rows]))
    head = f'start = {start}\nend = {days[-1]}\nprices = ["prices.csv"]\n'
    if trades:
        orders = [
            f"{time},{account},new,{side}{number},{symbol},{side},{lots},{price}"
            for number, (time, buyer, seller, symbol, lots, price) in enumerate(trades)
            for account, side in ((buyer, "buy"), (seller, "sell"))
        ]
        (folder / "orders.csv").write_text("\n".join([ORDER_COLUMNS, *orders]))
        head += 'orders = "orders.csv"\n'
    (folder / "book.toml").write_text(head + text)
    return folder / "book.toml"


def run(folder, prices, text, trades=(), **options):
    return nyharbor.run(write(folder, prices, text, trades), **options)


def account(result, name):
    (found,) = (each for each in result.summary["accounts"] if each["account"] == name)
    return found | {key: Decimal(found[key]) for key in ("result", "cash_result")}


def paid(result, defaulter):
    rows = result.tables["waterfall"].filter(defaulter=defaulter)
    return [row for row in rows.select("layer", "payer", "amount").rows() if row[2]]


def marks(result, cycle):
    return dict(result.tables["marks"].filter(cycle=cycle).select("symbol", "price").rows())
