"""What the reports of a run and of a stress both say about close-outs and the waterfall."""

from decimal import Decimal

from nyharbor.report.wording import round_money

CLOSE_OUT_PRICES = {
    "worse": "at the last settlement or the next, whichever is worse for it",
    "last": "at the last settlement, and so escapes that day's move",
    "next_settlement": "at the next settlement",
}


def close_out_note(choice: str) -> str:
    text = (
        f"Where there is no live price, an account that fails is closed out "
        f"{CLOSE_OUT_PRICES[choice]}, less a cost. After the last day it bears no further move."
    )
    if choice == "worse":
        text += (
            " That is the cautious choice for its loss; clearing_house.close_out_price sets "
            "another. A member must margin an account that waits, so always waiting can fail a "
            "member that this does not."
        )
    return text


def outside_book(haircut: Decimal) -> str:
    return (
        f"A haircut of {round_money(haircut)} rests on the gains of holders outside the book, "
        "who are taken to hold the other side of its positions."
    )
