"""What can be said of margin without a model: what carries some, and the least that it is."""

from collections import Counter
from decimal import Decimal

from tests.audit.check.faults import at, differ
from tests.audit.check.present import is_past_expiry
from tests.audit.terms import is_delivered, is_option, is_outright, terms


def initial_margin_is_at_least_maintenance(evidence):
    for row in evidence.margin:
        if row.origin == "house" or evidence.party(row.account).hedger:
            yield from differ(f"the initial margin of {row.account}", row.initial, row.maintenance)
        elif not 0 <= row.maintenance <= row.initial:
            yield f"{row.account} has margins of {row.maintenance} and {row.initial} {at(row)}"


def _owed(moment, name):
    """From the last trade to that day's close, a position is a delivery in all but name."""
    owed = Counter(moment.deliveries.get(name, {}))
    for symbol, lots in moment.positions.get(name, {}).items():
        if is_delivered(symbol) and _has_ended(symbol, moment.snapshot):
            owed[symbol] += lots
    return {symbol: lots for symbol, lots in owed.items() if lots}


def _has_ended(symbol, snapshot):
    return snapshot.cycle in ("intraday", "ad_hoc") and is_past_expiry(symbol, snapshot.time)


def an_expired_future_is_margined_only_as_a_delivery(evidence):
    """Under non-common pricing, its last price may be still to come."""
    for moment in evidence.replay.moments:
        for name, symbol, _ in _lone_futures(moment):
            row = moment.snapshot.margin[name]
            is_final = evidence.final_days.get(symbol) == row.date == terms(symbol).last_trade
            is_over = is_final and _has_ended(symbol, moment.snapshot)
            if is_over and row.maintenance > row.delivery_margin:
                yield f"{name} needs {row.maintenance} {at(row)} for {symbol}, which has expired"


def deliveries_carry_margin_until_they_are_made(evidence):
    for moment in evidence.replay.moments:
        snapshot = moment.snapshot
        for name, row in snapshot.margin.items():
            owed = _owed(moment, name)
            ends = [terms(symbol).delivery_by for symbol in owed]
            is_open = any(
                end > snapshot.date or (end == snapshot.date and snapshot.cycle != "end_of_day")
                for end in ends
            )
            if is_open != (row.delivery_margin > 0) or row.delivery_margin > row.maintenance:
                yield f"{name} has a delivery margin of {row.delivery_margin} {at(row)} on {owed}"
            if name not in moment.positions:
                yield from differ(
                    f"the margin of {name} {at(row)}", row.maintenance, row.delivery_margin
                )


def _lone_futures(moment):
    for name, held in moment.positions.items():
        (symbol, lots), *others = held.items()
        if not others and name in moment.snapshot.margin and not is_option(symbol):
            yield name, symbol, abs(lots)


def a_lone_future_is_margined_at_its_rate(evidence):
    """The spot month adds up to a fifth."""
    settings = evidence.scenario["margin"]
    if (
        settings["model"] != "span"
        or settings["buffer"]
        or settings["stress_weight"]
        or settings["floor"]
    ):
        return
    most = 1 + Decimal(str(settings["span"]["spot_outright_charge"]))
    for moment in evidence.replay.moments:
        snapshot = moment.snapshot
        for name, symbol, lots in _lone_futures(moment):
            rates = sorted(
                (each["date"], Decimal(each["maintenance"]))
                for each in settings["rates"]
                if each["product"] == terms(symbol).code and each["date"] <= str(snapshot.date)
            )
            row = snapshot.margin[name]
            if rates and is_outright(symbol) and snapshot.cycle in ("opening", "end_of_day"):
                rise = 0 if snapshot.cycle == "opening" else evidence.shocked_by("margin")
                least = lots * rates[-1][1] * (1 + rise)
                if not least <= row.maintenance - row.delivery_margin <= least * most:
                    yield f"{lots} {symbol} at {rates[-1][1]} need {row.maintenance} {at(row)}"


def a_shock_never_lowers_a_scan_range(evidence):
    if evidence.mode != "shocks":
        return
    opening, shocked = evidence.replay.moments[:2]
    dated = {each["product"] for each in evidence.scenario["margin"]["rates"]}
    for name, symbol, _ in _lone_futures(shocked):
        is_same = opening.positions.get(name) == shocked.positions[name]
        if is_same and is_outright(symbol) and terms(symbol).code not in dated:
            before, after = (each.snapshot.margin[name].maintenance for each in (opening, shocked))
            if after < before:
                yield f"the shock lowers the margin of {name} from {before} to {after}"


CHECKS = (initial_margin_is_at_least_maintenance,)
REPLAYED = (
    an_expired_future_is_margined_only_as_a_delivery,
    deliveries_carry_margin_until_they_are_made,
    a_lone_future_is_margined_at_its_rate,
    a_shock_never_lowers_a_scan_range,
)
