"""The auditor shares no code with what it audits."""

import ast
from pathlib import Path

import pytest

FOLDER = Path(__file__).parent
INTERNAL = ("clearing", "sim", "orderbook", "rulebook")


def imports(path):
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


def modules(folder):
    return [pytest.param(path, id=path.name) for path in sorted(folder.rglob("*.py"))]


@pytest.mark.parametrize("path", modules(FOLDER))
def test_only_the_public_api_is_imported(path):
    names = list(imports(path))
    assert [name for name in names if name.split(".")[0] in INTERNAL] == []
    assert [name for name in names if name.startswith("nyharbor.")] == []


def test_the_checks_ask_the_product_only_for_contract_terms():
    paths = [*(FOLDER / "check").glob("*.py"), FOLDER / "terms.py", FOLDER / "days.py"]
    used = {
        node.attr
        for path in paths
        for node in ast.walk(ast.parse(path.read_text()))
        if isinstance(node, ast.Attribute) and getattr(node.value, "id", "") == "nyharbor"
    }
    assert used == {"contract"}
