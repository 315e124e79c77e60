"""A sweep's task that carries its prices with it, so that a cluster needs none of the files."""

import pickle
import zlib
from collections.abc import Callable
from functools import lru_cache, partial
from typing import Any, TypeVar

from rulebook.errors import InputError
from sim.stress.base_market import BaseMarket
from sim.sweep.parcel import pack

_Result = TypeVar("_Result")


def task_on(market: BaseMarket, work: Callable[..., _Result]) -> Callable[..., _Result]:
    """`work(opening, **job)`. Each worker unpacks the opening once, however many jobs it runs."""
    try:
        packed = zlib.compress(pickle.dumps(pack(market)), 1)
    except Exception as error:
        raise InputError(
            f"the margin model cannot be sent to the worker processes: {error}; "
            "keep open files, locks and connections out of it"
        ) from error
    return partial(_run, packed, work)


def _run(packed: bytes, work: Callable[..., _Result], **job: Any) -> _Result:
    return work(_unpacked(packed), **job)


@lru_cache(maxsize=1)
def _unpacked(packed: bytes) -> BaseMarket:
    market: BaseMarket = pickle.loads(zlib.decompress(packed)).open()
    market.read_changes()
    return market
