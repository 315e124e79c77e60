"""What the other cells of a position's row say of its contract: a multiplier or a description."""

import re
from functools import partial

from nyharbor.files.columns import Columns
from nyharbor.files.findings import quoted
from nyharbor.files.reading import IGNORE, column_flag
from rulebook.coded import Coded, together
from rulebook.contracts import Contract

_MULTIPLIER = re.compile(r"mult(iplier)?|(contract|lot)size")
_DESCRIPTION = re.compile(r".*(desc(ription)?|productname|assetclass|assetcategory)")
_ANOTHER_KIND = re.compile(r"(?i)\b(swap|crack|mini|micro|option|calendar|physical)\b")


def check_descriptions(columns: Columns, contracts: Coded[object]) -> None:
    """Warn where an outright future's row seems to be of a mini, a swap or the like."""
    table = columns.table
    for column, name in enumerate(table.header.names):
        is_size = bool(_MULTIPLIER.fullmatch(name))
        if is_size or _DESCRIPTION.fullmatch(name):
            title, pairs = table.header.title(column), together(contracts, table.cells(column))
            kind = (
                f"rows were read by their symbol, though {quoted(title)} suggests something else; "
                f"if they are right, pass {column_flag(IGNORE, title)}"
            )
            is_odd = pairs.where(_is_another_size if is_size else _is_another_kind)
            table.warn(is_odd, kind, partial(_example, pairs))


def _example(pairs: Coded[tuple[object, ...]], row: int) -> str:
    return f"{pairs[row][0]} with {quoted(str(pairs[row][1]))}"


def _is_another_size(pair: tuple[object, ...]) -> bool:
    """A multiplier may be for cents or ticks, or in barrels, so only its digits count."""
    contract, digits = pair[0], _digits(pair[1])
    return isinstance(contract, Contract) and digits not in (
        "",
        "1",
        _digits(contract.product.size),
    )


def _digits(number: object) -> str:
    return "".join(filter(str.isdigit, str(number))).strip("0")


def _is_another_kind(pair: tuple[object, ...]) -> bool:
    contract, text = pair
    if not (isinstance(contract, Contract) and contract.product.is_outright):
        return False
    title = contract.product.title.casefold()
    return any(word.casefold() not in title for word in _ANOTHER_KIND.findall(str(text)))
