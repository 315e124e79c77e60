import gzip
import tracemalloc
import warnings
from contextlib import suppress

import databento_dbn as dbn
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from nyharbor.files.file_spec import FileSpec
from nyharbor.files.mbo import MboFile
from nyharbor.files.source import zstd
from orderbook.engine import create_engine
from rulebook.errors import InputError, InputWarning
from sim.replay.feed_replay import FeedReplay
from tests.nyharbor.mbo_files import dbn_bytes, transcoded
from tests.sim.replay.feeds import feed

RECORDS = feed(
    """
    A A 100 2 #11 snapshot
    A B -37 3 #18446744073709551615 @2
    T B 100 1 #20, F A 100 1 #11, M A 100 1 #11
    C B -37 3 #18446744073709551615 @2
    """
)
SYMBOLS = {1: "ESH4", 2: "CLK0"}
DBN = dbn_bytes(RECORDS, SYMBOLS)
CSV = transcoded(DBN, "csv")
FORMS = {
    "dbn": DBN,
    "version 1": dbn_bytes(RECORDS, SYMBOLS, version=1),
    "version 2": dbn_bytes(RECORDS, SYMBOLS, version=2),
    "dbn.zst": transcoded(DBN, packed=True),
    "two frames": zstd.compress(DBN[:500]) + zstd.compress(DBN[500:]),
    "csv": CSV,
    "csv.zst": transcoded(DBN, "csv", packed=True),
    "csv.gz": gzip.compress(CSV, mtime=0),
    "raw csv": transcoded(DBN, "csv", pretty_px=False, pretty_ts=False),
    "raw prices": transcoded(DBN, "csv", pretty_px=False),
    "raw times": transcoded(DBN, "csv", pretty_ts=False),
    "windows": b"\xef\xbb\xbf" + CSV.replace(b"\n", b"\r\n"),
    "data frame": CSV.replace(b"14T22", b"14 22").replace(b"Z,", b"+00:00,"),
}


def opened(folder, data):
    (folder / "feed").write_bytes(data)
    return MboFile(FileSpec(str(folder / "feed")))


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_records_that_were_written(tmp_path, form):
    file = opened(tmp_path, FORMS[form])
    assert file.is_mbo()
    assert list(file.records()) == RECORDS
    assert [file.symbol(number) for number in (1, 2, 3)] == ["ESH4", "CLK0", "3"]


def test_an_order_file_is_not_taken_for_a_feed(tmp_path):
    assert not opened(tmp_path, b"time,account,action,order_id,symbol,side\n").is_mbo()


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (DBN[:-1], "cut short in record 6"),
        (DBN[:50], "header is damaged or cut short"),
        (DBN[:4] + b"\xff\xff\xff\xff" + DBN[8:], "header is damaged"),
        (DBN[:3] + b"\x63" + DBN[4:], "header cannot be read"),
        (DBN + bytes(56), "record 7: its length is damaged"),
        (DBN[:-18] + b"?" + DBN[-17:], "record 6: the action '\\?'"),
        (FORMS["dbn.zst"][:-1], "damaged or cut short"),
        (dbn_bytes([], schema=dbn.Schema.TRADES), "holds the schema trades"),
        (dbn_bytes([RECORDS[0]._replace(flags=64)]), "stands for a price level"),
        (CSV.replace(b"order_id", b"depth"), "line 1: no column order_id"),
        (CSV.replace(b"18446744073709551615", b"1.84E+19"), "line 3: order_id: '1.84E\\+19'"),
        (CSV.replace(b"-11-14", b"-11-31"), "line 2: ts_event"),
        (CSV[:-20], "line 7: .* cells under 15"),
        (zstd.compress(CSV + b"7" * 2**22), "line 8: longer than"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_damage_is_named(tmp_path, data, message):
    with pytest.raises(InputError, match=message):
        list(opened(tmp_path, data).records())


def test_an_order_without_a_price_is_left_out_aloud(tmp_path):
    file = opened(tmp_path, dbn_bytes([RECORDS[0]._replace(price=dbn.UNDEF_PRICE)]))
    with pytest.warns(InputWarning, match="without a usable price.*record 1"):
        assert [record.action for record in file.records()] == ["N"]


def test_records_of_other_types_are_passed_over_aloud(tmp_path):
    file = opened(tmp_path, DBN + bytes(dbn.SystemMsg(0, "Heartbeat")) + DBN[-56:])
    with pytest.warns(InputWarning, match="not orders"):
        assert list(file.records()) == [*RECORDS, RECORDS[-1]]


def test_memory_does_not_grow_with_the_file(tmp_path):
    header = dbn_bytes([])
    cycle = dbn_bytes(feed("A A 100 2 #11\n" + "M A 101 2 #11\nC A 101 2 #11"))[len(header) :]

    def peak_bytes(cycles):
        file = opened(tmp_path, zstd.compress(header + cycle * cycles))
        tracemalloc.start()
        assert not list(FeedReplay(create_engine()).verdicts(file.records()))
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return peak

    assert peak_bytes(24_000) < 1.2 * peak_bytes(6_000)


@settings(max_examples=300)
@given(
    form=st.sampled_from(list(FORMS)),
    edits=st.lists(
        st.tuples(st.floats(0, 1), st.integers(0, 8), st.binary(max_size=8)), max_size=4
    ),
)
def test_a_damaged_file_gives_only_our_errors(tmp_path_factory, form, edits):
    data = bytearray(FORMS[form])
    for share, length, replacement in edits:
        start = int(share * len(data))
        data[start : start + (length or len(replacement))] = replacement
    file = opened(tmp_path_factory.getbasetemp(), data)
    with suppress(InputError), warnings.catch_warnings(action="ignore", category=InputWarning):
        verdicts = list(FeedReplay(create_engine()).verdicts(file.records()))
        assert len(verdicts) <= file.records_read
