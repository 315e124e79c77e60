"""A column of volatilities in a long price file: of options, or of futures' months."""

from decimal import Decimal

from clearing.volatility import HIGHEST
from nyharbor.files.header import Meaning
from nyharbor.files.price_checks import FilePrices, Target
from nyharbor.files.priced_rows import PricedRows
from nyharbor.files.reading import column_flag
from nyharbor.files.series import Nearby
from nyharbor.files.units import PriceUnit
from rulebook.coded import Coded, Mask, constant, together
from rulebook.contracts import Contract
from rulebook.errors import InputError

VOLATILITY = Meaning(
    "volatility",
    "volatility iv ivol sigma volatilitypct ivpct",
    r"(atm |settle(ment)? )?(implied|impl|imp|atm) vol(atility)?( %| pct)?",
)

_LEAST_PERCENT = 5


def add_volatilities(rows: PricedRows, series: Coded[object], found: FilePrices) -> Mask:
    """Take the rows that give a volatility, and return which those are."""
    table, columns = rows.table, rows.columns
    title, note = columns.title(VOLATILITY.name), columns.note(VOLATILITY.name).casefold()
    texts = columns.values(columns[VOLATILITY.name])
    is_percent = any(mark in " ".join([note, *texts]) for mark in ("%", "pct", "percent"))

    def share(text: str) -> Decimal | None:
        figure = rows.numbers.price_or_blank(text.removesuffix("%").strip())
        if figure is not None and figure >= _LEAST_PERCENT and not is_percent:
            flag = column_flag("volatility (%)", title)
            raise InputError(f"{figure} would be {figure:%}; write 0.30 for 30%, or pass {flag}")
        if figure and figure < _LEAST_PERCENT / 3 and is_percent:
            raise InputError(f"{figure}% is too low; write 35 for 35% in a column of percentages")
        figure = figure and figure.scaleb(-2 * is_percent)
        if figure and not 0 < figure < HIGHEST:
            raise InputError(f"a volatility of {figure:%} cannot be used")
        return figure or None  # vendors write 0 for none

    def target(named: object) -> Target | None:
        if isinstance(named, Contract) and _is_a_spread(named):
            return None
        return (
            found.target(named, of_volatilities=True)
            if isinstance(named, Contract | Nearby)
            else None
        )

    shares, targets = columns.parse(VOLATILITY.name, share), series.map(target)
    is_spread = series.where(lambda each: isinstance(each, Contract) and _is_a_spread(each))
    kind = "volatilities of options on spreads were left out; give their prices"
    table.warn(is_spread & shares.where(bool), kind, lambda row: str(series[row]))
    figures = together(shares, constant(PriceUnit(), len(table.lines)))
    found.add(table, targets, rows.days, figures, (VOLATILITY.name, title))
    return shares.where(bool) & targets.where(bool)


def _is_a_spread(option: Contract) -> bool:
    return option.is_option and sum(len(each.product.legs) or 1 for each in option.underlying) > 1
