"""A large file is split by polars, and must give what a small one does, messages included."""

import warnings

import pytest

from nyharbor.files import text_rows
from nyharbor.files.orders import read_orders
from rulebook.errors import InputError

HEADER = "time,account,action,order_id,symbol,side,quantity,price,note\n"
CLOCKS = {
    "seconds": "2016-11-04 09:{:02}:07",
    "nanoseconds": "2016-11-04T09:{:02}:07.000000123",
    "offset": "2016-11-04T09:{:02}:07.25-05:00",
    "twelve hours": "11/14/2016 1:{:02}:07 PM",
    "epoch": "14782{:02}000123",
    "across the clock change": "2016-11-06 0{0[0]}:{0[1]}0:00",
}
ODD_ROWS = {
    "none": "",
    "blank": "\n,,,,,,,,\n",
    "comment": "# a, b\n",
    "header again": HEADER,
    "quoted": '2016-11-04 09:00:00,"x, ""y""",new,q,HOZ16,buy,1,"1.5",\n',
    "two lines": '2016-11-04 09:00:00,x,new,q,HOZ16,buy,1,1.5,"one\ntwo"\n',
    "spaces": ' 2016-11-04 09:00 , "x",new, q ,HOZ16,buy, 1 ,1.5,\n',
    "short": "2016-11-04 09:00:00,x,cancel,o3\n",
    "long": "2016-11-04 09:00:00,x,new,q,HOZ16,buy,1,1,5,,7\n",
    "bad time": "2016-11-04 25:00:00,x,new,q,HOZ16,buy,1,1.5,\n",
    "sixtieth second": "2016-11-04 09:00:60,x,new,q,HOZ16,buy,1,1.5,\n",
    "bad price": "2016-11-04 09:00:00,x,new,q,HOZ16,buy,1,dear,\n",
    "open quote": '2016-11-04 09:00:00,x,new,q,HOZ16,buy,1,1.5,"oops\n',
}


def outcome(path, catalogue):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            return list(read_orders(path, catalogue)), [str(each.message) for each in caught]
        except InputError as error:
            return error.problems


@pytest.mark.parametrize(
    ("clock", "odd", "encoding", "end"),
    [
        *((clock, "none", "utf-8", "\n") for clock in CLOCKS),
        *(("seconds", odd, "utf-8-sig", "\n") for odd in ODD_ROWS),
        *(("offset", "bad price", "utf-16", end) for end in ("\r\n", "\r")),
    ],
)
def test_large_and_small_agree(clock, odd, encoding, end, write, catalogue, monkeypatch):
    def time(n):
        return CLOCKS[clock].format(divmod(n // 4, 6) if "[" in CLOCKS[clock] else n // 4)

    rows = [f"{time(n)},é{n % 3},new,o{n},HOZ6,sell,{1 + n % 4},1.{n:04},\n" for n in range(200)]
    text = HEADER + "".join(rows[:150]) + ODD_ROWS[odd] + "".join(rows[150:])
    path = write(text.replace("\n", end).encode(encoding))
    small = outcome(path, catalogue)
    if odd == "none":
        assert [order.order_id for order in small[0]] == [f"o{n}" for n in range(200)]
    monkeypatch.setattr(text_rows, "LARGE_BYTES", 1)
    monkeypatch.setattr(text_rows, "BLOCK_BYTES", 1_001)
    assert outcome(path, catalogue) == small
