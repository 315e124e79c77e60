"""Seeded books of a clearing firm, with their prices and members, for timing `stress`."""

from datetime import date
from random import Random

from rulebook.catalogue import Catalogue

DAY, NEXT_DAY = date(2026, 12, 21), date(2026, 12, 22)
FRONT_PRICES = {"HO": 2.4310, "CL": 68.50, "RB": 1.9800}
MONTHS = 6
CAPITAL_FOR_EACH_ACCOUNT = {"north": 500_000, "south": 125_000, "east": 50_000, "west": 25_000}


def write_firm(folder, accounts, *, futures=3, strikes=8, seed=1):
    """Each account has some `futures` and one option. Gives the arguments of `stress`.

    There are calls and puts at so many `strikes` in each of three months.
    """
    folder.mkdir(parents=True, exist_ok=True)
    catalogue, random = Catalogue.builtin(), Random(seed)
    prices = {
        catalogue.nearby(code, NEXT_DAY, rank).symbol: round(
            front * (1 - 0.011 * (rank - 1)), 2 if code == "CL" else 4
        )
        for code, front in FRONT_PRICES.items()
        for rank in range(1, MONTHS + 1)
    }
    options = [
        f"OH{catalogue.nearby('HO', NEXT_DAY, rank).month.code} {right}{strike:.2f}"
        for rank in (2, 3, 4)
        for right in "CP"
        for strike in (2 + 0.8 * place / strikes for place in range(strikes))
    ]
    rows = ["account,symbol,quantity,member,cash"]
    for number in range(accounts):
        size, member = random.choice([10, 50, 200]), list(CAPITAL_FOR_EACH_ACCOUNT)[number % 4]
        cash = size * random.randint(15, 40) * 1_000
        for symbol in (*random.sample(list(prices), futures), random.choice(options)):
            lots = random.choice([-1, 1]) * random.randint(1, size)
            rows.append(f"account {number},{symbol},{lots},{member},{cash}")
    members = [
        f'{{ name = "{name}", cash = {each * accounts}, fund_deposit = {each * accounts // 5} }}'
        for name, each in CAPITAL_FOR_EACH_ACCOUNT.items()
    ]
    files = {
        "book.csv": rows,
        "prices.csv": ["date,symbol,settlement", *(f"{DAY},{s},{p}" for s, p in prices.items())],
        "firm.toml": [
            f"start = {NEXT_DAY}\nend = {NEXT_DAY}\nmembers = [{', '.join(members)}]",
            f"clearing_house.contribution = {50_000 * accounts}",
        ],
    }
    for name, lines in files.items():
        (folder / name).write_text("\n".join([*lines, ""]))
    book, settlements, firm = (folder / name for name in files)
    return [firm, "--positions", book, "--prices", settlements, "--out", folder / "out"]
