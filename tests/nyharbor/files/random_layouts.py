"""A known book, price history and set of bars, written in layouts drawn from a seed."""

import csv
import io
from datetime import date, datetime, time, timedelta
from decimal import Decimal
from zoneinfo import ZoneInfo

TODAY = date(2018, 3, 14)
# Around the change of clocks on 11 March.
DAYS = [date(2018, 3, day) for day in (5, 6, 7, 8, 9, 12, 13, 14)]
MONTHS = {"K": ("MAY", "05"), "M": ("JUN", "06")}
GALLONS_A_LOT, BARRELS_A_LOT = 42_000, 1_000

# Account, product, month, right, strike and lots.
BOOK = [
    ("north", "HO", "K", "", "", -7),
    ("north", "CL", "K", "", "", 3),
    ("south", "HO", "K", "", "", 2),
    ("south", "HO", "M", "P", "1.85", -4),
    ("south", "HO", "M", "C", "2.05", 11),
]
HELD = {
    "north": {"HOK18": -7, "CLK18": 3},
    "south": {"HOK18": 2, "OHM18 P1.85": -4, "OHM18 C2.05": 11},
}
SETTLEMENTS = {
    (f"HO{month}18", day): Decimal(18_811 + 137 * n + 53 * (month == "M")).scaleb(-4)
    for month in MONTHS
    for n, day in enumerate(DAYS)
}
OFFSETS = {"open": Decimal("-0.0102"), "high": Decimal("0.0213"), "low": Decimal("-0.0304")}

ODD_NAMES = "Field 7|Attr|Info|Col_B|Ref|Tag|Misc 2|Richtung|Type|Class|Code 2|Status|Value 2"
EXTRAS = {
    "Avg Cost": lambda draw: f"{draw.uniform(1, 3):.4f}",
    "Unrealized P/L": lambda draw: f"{draw.uniform(-9000, 9000):.2f}",
    "Exchange": lambda _draw: "NYMEX",
    "Currency": lambda _draw: "USD",
    "Prior Settle": lambda draw: f"{draw.uniform(1.8, 2):.4f}",
    "Adj Close": lambda draw: f"{draw.uniform(1.8, 2):.4f}",
    "Open Interest": lambda draw: str(draw.randrange(9000)),
    "Comment": lambda draw: draw.choice(["", "long story, short", "rolled", "call the desk"]),
    "Row Hash": lambda draw: f"{draw.getrandbits(32):x}",
    "Zone": lambda draw: draw.choice("NEW"),
    "Empty": lambda _draw: "",
}


class Sheet:
    """Columns by name. A column takes one of its usual names, or now and then an odd one."""

    def __init__(self, draw, rows):
        self.draw, self.rows, self.columns = draw, rows, {}

    def add(self, names, cell, odd=0.08):
        choices = ODD_NAMES if self.draw.random() < odd else names
        free = [name for name in choices.split("|") if name not in self.columns]
        self.columns[self.draw.choice(free)] = [str(cell(row)) for row in self.rows]

    def text(self):
        draw = self.draw
        for name in draw.sample(sorted(EXTRAS), draw.randrange(4)):
            self.add(name, lambda _row, name=name: EXTRAS[name](draw), odd=0.2)
        names = draw.sample(sorted(self.columns), len(self.columns))
        spell = draw.choice([str, str.upper, str.lower, lambda name: name.replace(" ", "_")])
        rows = list(zip(*(self.columns[name] for name in names), strict=True))
        out = io.StringIO()
        writer = csv.writer(out, delimiter=draw.choice(",,;\t|"))
        writer.writerows(draw.choice([[], [], [["Daily report"], []]]))
        writer.writerows([list(map(spell, names)), *draw.choice([rows, rows[::-1]])])
        return out.getvalue()


def _future(draw):
    """One vendor's way to spell a future."""
    form = draw.choice(
        ["{0}{1}18", "{0}{1}8", "{0}{1}8 Comdty", "/{0}{1}18", "{0} {2} 18", "NYMEX:{0}{1}2018"]
    )
    return lambda product, month: form.format(product, month, *MONTHS[month])


def _add_future(sheet, product_and_month):
    draw = sheet.draw
    if draw.random() < 0.6:
        spell = _future(draw)
        sheet.add("Symbol|Contract|Ticker", lambda row: spell(*product_and_month(row)))
        return
    form = draw.choice(["{0}18", "{1}-18", "2018{2}", "2018-{2}"])
    sheet.add("Product|Commodity", lambda row: product_and_month(row)[0])
    months = {letter: form.format(letter, *spellings) for letter, spellings in MONTHS.items()}
    sheet.add("Month|Contract Month|Period Code", lambda row: months[product_and_month(row)[1]])


def book(draw):
    rows = [(*row, "SUMMARY") for row in BOOK]
    has_details = draw.random() < 0.25
    if has_details:
        for *position, lots in BOOK:
            first = 1 if lots > 0 else -1
            rows += [(*position, part, "LOT") for part in (first, lots - first)]
    sheet = Sheet(draw, rows)
    sheet.add("Account|Acct|Portfolio|Account No", lambda row: row[0])
    if has_details:
        sheet.add("LevelOfDetail|Level", lambda row: row[6], odd=0.5)
    if draw.random() < 0.4:
        sheet.add("Symbol|Contract", lambda row: _whole_symbol(*row[1:5]))
    else:
        _add_future(sheet, lambda row: row[1:3])
        rights = draw.choice([{"P": "P", "C": "C"}, {"P": "Put", "C": "Call", "": "Future"}])
        sheet.add("Put/Call|Right|CP|Option Type", lambda row: rights.get(row[3], ""), odd=0.4)
        sheet.add("Strike|Strike Price|Exercise Price", lambda row: row[4])
    _add_quantities(sheet)
    return sheet.text()


def _whole_symbol(product, month, right, strike):
    return f"OH{month}8 {right}{Decimal(strike) * 10_000:.0f}" if right else f"{product}{month}8"


def _add_quantities(sheet):
    draw = sheet.draw
    unit, size = draw.choice([("", 1), ("", 1), ("gal", GALLONS_A_LOT), ("bbl", BARRELS_A_LOT)])
    suffix = f" ({unit})" if unit and draw.random() < 0.5 else ""
    if unit and not suffix:
        sheet.add("Unit|UOM", lambda _row: unit, odd=0.4)
    names = "|".join(name + suffix for name in ("Quantity", "Qty", "Net Position", "Size"))
    odd, way = 0 if suffix else 0.08, draw.choice(["signed", "side", "side", "gross"])
    if way == "gross":
        sheet.add(f"Long{suffix}", lambda row: max(row[5], 0) * size, odd)
        sheet.add(f"Short{suffix}", lambda row: max(-row[5], 0) * size, odd)
        return
    sheet.add(names, lambda row: (row[5] if way == "signed" else abs(row[5])) * size, odd)
    if way == "side":
        words = draw.choice(["Long Short", "B S", "L S", "BUY SELL", "Bought Sold", "1 -1"]).split()
        sheet.add("Side|Action|B/S|Position|PosSide", lambda row: words[row[5] < 0], odd=0.4)


def _add_dates(sheet):
    def eve(day, zone):
        opening = datetime.combine(day - timedelta(1), time(18), ZoneInfo("America/New_York"))
        return opening.astimezone(ZoneInfo(zone))

    spell = sheet.draw.choice(
        [
            str,
            lambda day: f"{day:%m/%d/%Y}",
            lambda day: f"{day:%d/%m/%Y}",
            lambda day: f"{day:%Y%m%d}",
            lambda day: f"{day:%d-%b-%y}",
            lambda day: f"{day}T00:00:00Z",
            lambda day: f"{day} 14:30",
            lambda day: f"{day} 18:30",
            lambda day: eve(day, "UTC").isoformat(),
            lambda day: eve(day, "Asia/Tokyo").isoformat(),
            lambda day: f"{eve(day, 'America/Chicago'):%Y-%m-%d %H:%M}",
            lambda day: int(eve(day, "UTC").timestamp()),
        ]
    )
    sheet.add("Date|Time|Timestamp|As Of", lambda row: spell(row[1]))


def prices(draw, *, as_bars=False):
    """The settlements; or bars around them."""
    suffix, scale = draw.choice([("", 1), ("", 1), (" (cents)", 100), (" ($/gal)", 1), ("", 100)])

    def add_price(names, price, odd=0.08):
        named = "|".join(name + suffix for name in names.split("|"))
        sheet.add(named, lambda row: f"{price(row) * scale:f}", odd)

    is_wide = not as_bars and draw.random() < 0.3
    sheet = Sheet(draw, [key for key in SETTLEMENTS if not is_wide or key[0] == "HOK18"])
    _add_dates(sheet)
    if is_wide:
        spell = _future(draw)
        for month in MONTHS:
            add_price(spell("HO", month), lambda r, m=month: SETTLEMENTS[f"HO{m}18", r[1]], odd=0)
        return sheet.text()
    _add_future(sheet, lambda row: ("HO", row[0][2]))
    if draw.random() < 0.5:
        add_price("Settle|Settlement Price|Sett. Px|Final Settle", SETTLEMENTS.get, odd=0)
        add_price("Last|Close", lambda row: SETTLEMENTS[row] + Decimal("0.0009"))
    else:
        add_price("Close|Last|Price|PX_LAST", SETTLEMENTS.get)
    for name, offset in OFFSETS.items() if as_bars else ():
        add_price(name.title(), lambda row, offset=offset: SETTLEMENTS[row] + offset, odd=0.03)
    return sheet.text()
