"""Damaged and oversized files get only our own errors."""

import gzip
import hashlib
import io
import os
import re
import warnings
import zipfile

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from nyharbor.files import bounds, source
from nyharbor.files.bars import read_bars
from nyharbor.files.margin_rates import read_margin_rates
from nyharbor.files.orders import read_orders
from nyharbor.files.positions import read_portfolios
from nyharbor.files.prices import read_prices
from nyharbor.files.toml_file import read_struct, read_toml
from rulebook.errors import InputError, InputWarning
from tests.nyharbor.files.test_prices import CME
from tests.nyharbor.files.test_tables import PLAIN, SAVED, workbook
from tests.nyharbor.files.test_toml import Settings

SAMPLES = {
    "long": (
        read_prices,
        "date,product,month,settle\n2011-05-11,HO,2011-06,2.8983\n13/05/2011,CL,M11,99",
    ),
    "symbols": (read_prices, PLAIN),
    "nearby": (read_prices, "date;HO1;CL2\n2011-05-11;2,8983;98,77\n2011-05-12;2,913;"),
    "cme": (read_prices, CME),
    "assessments": (read_prices, "date,series,high,low\n2011-05-11,platts-gulf-ulsd,2.91,2.9"),
    "named": (
        lambda path, c: read_prices(f"HO1={path}", c),
        "Date,Open,Close\n2011-05-11,3,2.8983",
    ),
    "positions": (
        read_portfolios,
        "date,account,symbol,quantity,cash\n2011-05-11,a,OHM11 C2.90,-5,1\n2011-05-12,a,HOM11,5,",
    ),
    "orders": (
        read_orders,
        "time,account,action,order_id,symbol,side,quantity,price,venue,counterparty,executed\n"
        "2013-06-04 10:00:00,a,new,1,HON13,buy,5,3.0,block,b,09:59\n"
        "2013-06-04 10:00:01,a,cancel,1,,,,,,,",
    ),
    "rates": (read_margin_rates, "product,date,initial,maintenance\nRB,2011-05-12,9350,8500"),
    "bars": (
        read_bars,
        "time,symbol,open,high,low,close,volume\n"
        "2011-05-11 09:00,HOM11,3,3.1,2.9,3,5\n2011-05-11 09:05,HO,3,3.1,2.9,3,1K",
    ),
    "toml": (
        lambda path, _: read_struct(path, Settings),
        'start = 2011-05-11\nshare = 0.5\n[[accounts]]\nname = "a"\ncash = 1\n'
        '[[steps]]\nkind = "deposit"\namount = 2',
    ),
}
AWKWARD = (
    *(
        "",
        "-",
        "0",
        "-0",
        "1e400",
        "1e-400",
        "9" * 30,
        "0." + "0" * 40,
        "1e9",
        "NaN",
        "1.000",
        "1,000",
    ),
    *("\u0663", "\xb2", "0001-01-01", "9999-12-31", "1989-12-29", "2040-12-31", "2099-12-31 23:59"),
    *("31/02/2011", "1/1/0000", "0/1/11", "99999", "9999999999", "24:00", "1900-01-01 00:00+99:99"),
    *(
        "HO99",
        "HO0",
        "HOZ89",
        "ZLG11",
        "HOM11-HON11",
        "HOTM11",
        "1G",
        "OH",
        "platts-gulf-ulsd",
        "'",
    ),
    *('"', "[", "{}", "[[1]]", "true", "\n", "\r", ",", ";", "\ufeff", "()" * 90 + "x", "x" * 300),
)


@st.composite
def retyped(draw, text):
    """The text, with some of its values replaced by awkward ones."""
    pieces = re.split(r"([,;\n]| = )", text)
    for _ in range(draw(st.integers(1, 3))):
        place = 2 * draw(st.integers(0, len(pieces) // 2))
        pieces[place] = draw(st.sampled_from(AWKWARD) | st.text(max_size=6))
    return "".join(pieces).encode()


@st.composite
def corrupted(draw, data):
    """The bytes, with a stretch replaced or the end cut off."""
    start = draw(st.integers(0, len(data)))
    end = draw(st.integers(start, start + 8) | st.just(len(data)))
    return data[:start] + draw(st.binary(max_size=8)) + data[end:]


def read_or_refuse(reader, path, content, catalogue):
    path.write_bytes(content)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", InputWarning)
        try:
            reader(path, catalogue)
        except InputError as error:
            assert all(path.name in problem for problem in error.problems)


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("damage") / "damaged"


@pytest.mark.parametrize("sample", SAMPLES)
@settings(max_examples=100)
@given(data=st.data())
def test_damaged_text(sample, data, path, catalogue):
    reader, text = SAMPLES[sample]
    forms = st.sampled_from(
        [text.encode(), text.encode("utf-16"), gzip.compress(text.encode(), mtime=0)]
    )
    read_or_refuse(reader, path, data.draw(retyped(text) | forms.flatmap(corrupted)), catalogue)


@pytest.mark.parametrize(
    ("way", "examples"), [("zip", 100), ("xz", 30), ("bzip2", 30), ("workbook", 15), ("parquet", 6)]
)
def test_damaged_containers(way, examples, path, catalogue):
    @settings(max_examples=examples)
    @given(corrupted(SAVED[way]))
    def check(content):
        read_or_refuse(read_prices, path, content, catalogue)

    check()


def test_a_small_file_that_unpacks_past_the_limit(write, catalogue):
    with pytest.raises(InputError, match="limit of 4 MiB"):
        read_toml(write(gzip.compress(b"# padding\n" * 500_000)))
    with pytest.raises(InputError, match="more than 5,000,000 lines"):
        read_prices(write(gzip.compress(b"\n" * (bounds.MAX_ROWS + 1))), catalogue)
    with pytest.raises(InputError, match="longer than"):
        read_prices(write(gzip.compress(b"," * 3 * bounds.MAX_LINE_BYTES)), catalogue)


def test_a_huge_file_is_refused_unread(write, catalogue):
    path = write("")
    os.truncate(path, bounds.MAX_TEXT_BYTES + 1)
    with pytest.raises(InputError, match="larger than the limit"):
        read_portfolios(path, catalogue)


def test_too_many_columns_and_too_many_problems(write, catalogue):
    with pytest.raises(InputError, match="columns"):
        read_prices(write("date," + "HO1," * bounds.MAX_COLUMNS), catalogue)
    rows = "".join(f"a,HOM11,x{n}\n" for n in range(2 * bounds.MAX_PROBLEMS))
    with pytest.raises(
        InputError, match=r"line 2: .*'x0'.*\(2,000 rows, such as line 3: 'x1'"
    ) as caught:
        read_portfolios(write(f"account,symbol,quantity\n{rows}"), catalogue)
    assert len(caught.value.problems) == 1
    rows = "".join(f"a,HOM11,x{n}\n" for n in range(bounds.MAX_BAD_VALUES + 5))
    with pytest.raises(InputError, match="reading stopped at line 100001"):
        read_portfolios(write(f"account,symbol,quantity\n{rows}"), catalogue)


def test_a_workbook_with_one_far_cell_does_not_take_the_memory(write, catalogue):
    original, far = zipfile.ZipFile(io.BytesIO(workbook([["date"], ["x"]]))), io.BytesIO()
    with zipfile.ZipFile(far, "w") as copy:
        for name in original.namelist():
            copy.writestr(name, original.read(name).replace(b'r="A2"', b'r="XFD1048576"'))
    with pytest.raises(InputError, match="save it"):
        read_prices(write(far.getvalue()), catalogue)


def test_hashes_tell_two_files_of_one_name_apart(write, tmp_path):
    (tmp_path / "other").mkdir()
    first, second = write("one"), write("two", "other/input.csv")
    assert source.file_hashes([first, second]) == {
        "input.csv": hashlib.sha256(b"one").hexdigest(),
        str(second): hashlib.sha256(b"two").hexdigest(),
    }
