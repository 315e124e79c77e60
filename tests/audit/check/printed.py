"""The totals in the terminal and in the report equal their parts."""

import html
import re
from decimal import Decimal

from tests.audit.check.faults import differ
from tests.audit.check.totals import BEYOND, default_loss, haircut_outside_book, layers_paid

AMOUNT = re.compile(r"(-?)\$([\d,]*\d(?:\.\d+)?)(?:\s+(million|billion))?")
SCALES = {"": 1, "million": 10**6, "billion": 10**9}


def _amounts(text):
    """Each amount in a text, with half a unit of its last digit."""
    for sign, digits, word in AMOUNT.findall(text):
        number = Decimal(sign + digits.replace(",", ""))
        yield number * SCALES[word], Decimal(10) ** number.as_tuple().exponent * SCALES[word] / 2


def _says(text, amount):
    return any(abs(shown - amount) <= half for shown, half in _amounts(text))


def _text(markup):
    return " ".join(html.unescape(re.sub(r"<[^>]+>", " ", markup)).split())


def _body(report):
    return re.sub(r"(?s)<(script|style)\b.*?</\1>", "", report)


def _tables(report):
    """Each table, as rows by heading."""
    for table in re.findall(r"(?s)<table.*?</table>", _body(report)):
        head, *rows = (
            [_text(cell) for cell in re.findall(r"(?s)<t[dh]\b[^>]*>(.*?)</t[dh]>", row)]
            for row in re.findall(r"(?s)<tr.*?</tr>", table)
        )
        if rows:
            yield [dict(zip(head, row, strict=False)) for row in rows]


def _column(rows, heading):
    return sum(amount for row in rows for amount, _ in _amounts(row[heading]))


def _headlines(evidence):
    if evidence.mode == "backtest":
        return {}
    figures = {"the default loss": default_loss(evidence)}
    if evidence.mode != "run":
        paid = layers_paid(evidence)
        figures |= {
            "the initial margin": sum(row.initial for row in evidence.snapshots[0].margin.values()),
            "what falls beyond the fund": sum(paid[layer] for layer in BEYOND),
            "the haircut outside the book": haircut_outside_book(evidence),
        }
    return {what: amount for what, amount in figures.items() if amount}


def the_headlines_are_the_sums_of_the_tables(evidence, terminal, report):
    for place, text in (("terminal", terminal), ("report", _text(_body(report)))):
        for what, amount in _headlines(evidence).items():
            if not _says(text, amount):
                yield f"the {place} does not give {what}, {amount}"
        for said in re.findall(
            r"(?:default loss is|defaulted, with a loss of) (\S+ \S+)", " ".join(text.split())
        ):
            if not _says(said, default_loss(evidence)):
                yield f"the {place} gives a loss of {said}, and the tables {default_loss(evidence)}"


def the_terminal_adds_up(evidence, terminal, _report):
    lines = terminal.splitlines()
    if evidence.mode == "run":
        for name, row in evidence.snapshots[-1].balances.items():
            own = [
                line for line in lines if re.match(rf" {re.escape(name)}( \(closed out\))?  ", line)
            ]
            if own and not any(_says(line, row.result) for line in own):
                yield f"the terminal does not give the result of {name}, {row.result}"
    elif total := [line for line in lines if line.startswith(" all layers")]:
        layers = lines[: lines.index(total[0])]
        layers = layers[max(n for n, line in enumerate(layers) if line.startswith(" Layer")) :]
        shown = next(_amounts(total[0]))[0]
        yield from differ(
            "all layers", shown, sum(amount for amount, _ in _amounts(" ".join(layers)))
        )
        yield from differ("all layers", shown, default_loss(evidence))


def the_report_adds_up(evidence, _terminal, report):
    if evidence.mode == "backtest":
        return
    last, by_contract = evidence.snapshots[-1].balances, None
    for rows in _tables(report):
        heads = rows[0].keys()
        if {"Account", "Gain or loss"} <= heads:
            for row in rows:
                shown = _column([row], "Gain or loss")
                yield from differ(
                    f"the result of {row['Account']}", shown, last[row["Account"]].result
                )
        elif {"Member", "Loss"} <= heads:
            yield from differ(
                "the losses", _column(rows, "Loss"), sum(row.loss for row in evidence.defaults)
            )
        elif {"Default of", "Paid"} <= heads:
            yield from differ(
                "who paid", _column(rows, "Paid"), sum(row.loss for row in evidence.defaults)
            )
        elif {"Layer", "Paid"} <= heads:
            yield from differ("the layers", _column(rows[:-1], "Paid"), _column(rows[-1:], "Paid"))
            yield from differ("all layers", _column(rows[-1:], "Paid"), default_loss(evidence))
        elif {"Contract", "Kind", "Cash"} <= heads:
            by_contract = _column(rows, "Cash")
            if by_contract not in {row.cash_result for row in last.values()}:
                yield f"the cash by contract, {by_contract}, is no account's cash result"
        elif "Cash for the day" in heads and by_contract is not None:
            yield from differ("the cash by day", _column(rows, "Cash for the day"), by_contract)
            by_contract = None


CHECKS = (the_headlines_are_the_sums_of_the_tables, the_terminal_adds_up, the_report_adds_up)
