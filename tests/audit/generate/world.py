"""A world: a scenario, its files, and the command that is run on it."""

import csv
import json
from dataclasses import dataclass, field
from pathlib import Path

ORDER_COLUMNS = ("time", "account", "order_id", "symbol", "side", "quantity", "price")
FLAGS = {"start": "--from", "end": "--to", "shocks": "--shock"}


@dataclass
class World:
    """`options` are those of `nyharbor.stress`. `subject` is what the `pair` will change."""

    seed: int
    mode: str
    trading: str
    pair: str | None
    is_printed: bool
    scenario: dict = field(default_factory=dict)
    orders: list = field(default_factory=list)
    price_file: dict = field(default_factory=dict)
    options: dict = field(default_factory=dict)
    subject: dict = field(default_factory=dict)

    def save(self, folder):
        """Write the files, and give the scenario's path."""
        folder, files = Path(folder), {}
        folder.mkdir(parents=True, exist_ok=True)
        if self.orders:
            files["orders"] = "orders.csv"
            columns = (*ORDER_COLUMNS, "venue", "counterparty")
            rows = [[order.get(name, "") for name in columns] for order in self.orders]
            _write_csv(folder / "orders.csv", columns, rows)
        if self.price_file:
            files["prices"] = ["prices.csv"]
            rows = [(day, symbol, price) for (symbol, day), price in self.price_file.items()]
            _write_csv(folder / "prices.csv", ("date", "symbol", "settlement"), rows)
        path = folder / "scenario.toml"
        path.write_text("".join(_entry(*each) for each in (files | self.scenario).items()))
        return path

    def arguments(self, path):
        """What follows `nyharbor` on the command line."""
        words = ["run" if self.mode == "run" else "stress", str(path)]
        for name, value in self.options.items():
            flag = FLAGS.get(name, f"--{name}")
            for each in value if isinstance(value, list) else [value]:
                words += [flag] if each is True else [flag, str(each)]
        return words


def _write_csv(path, columns, rows):
    with path.open("w", newline="") as file:
        csv.writer(file).writerows([columns, *rows])


def _entry(key, value):
    if value and isinstance(value, list):
        return f"{key} = [\n" + "".join(f"  {_toml(each)},\n" for each in value) + "]\n"
    if isinstance(value, dict):
        return "".join(f"{key}.{_key(name)} = {_toml(each)}\n" for name, each in value.items())
    return f"{key} = {_toml(value)}\n"


def _key(name):
    return json.dumps(name) if " " in str(name) else str(name)


def _toml(value):
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{_key(k)} = {_toml(each)}" for k, each in value.items()) + " }"
    if isinstance(value, list):
        return "[" + ", ".join(map(_toml, value)) + "]"
    return json.dumps(value) if isinstance(value, str | bool) else str(value)
