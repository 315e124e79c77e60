"""A process that runs a sweep's jobs one at a time, and the handle that its parent holds.

A plain child process is used because `multiprocessing` would run the user's script again in each
worker, and its pools lose every job in flight when one worker dies.
"""

import json
import os
import pickle
import subprocess
import sys
import threading
import warnings
from contextlib import suppress
from queue import SimpleQueue
from typing import IO, cast

import msgspec

from rulebook.errors import InputWarning
from sim.sweep.make import HOME, Make, this_make

# The sweep fills the cores itself, and a sum split over threads can differ in its last bit.
_ONE_THREAD = dict.fromkeys(
    ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "POLARS_MAX_THREADS"), "1"
)
# The path that a worker inherits may hold a user's own `sim.py`, so our packages are taken first.
_START = f"""
import sys
sys.path.insert(0, sys.argv[1])
import rulebook, orderbook, clearing, sim
del sys.path[0]
from {__name__} import serve
serve()
"""


class Reply(msgspec.Struct, frozen=True, omit_defaults=True):
    """What came of one job, and the make that computed it."""

    result_json: str = "null"
    warnings: tuple[str, ...] = ()
    error: str | None = None
    make: Make = {}


class Worker:
    """One child process. Only the job that it is running can be lost with it."""

    def __init__(self) -> None:
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-c", _START, HOME],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=os.environ | _ONE_THREAD | {"PYTHONPATH": os.pathsep.join(map(str, sys.path))},
            # Ctrl-C reaches only the parent, which then stops its workers.
            start_new_session=True,
        )
        self._requests = cast(IO[bytes], self._process.stdin)
        self._replies = cast(IO[bytes], self._process.stdout)

    @property
    def alive(self) -> bool:
        return self._process.poll() is None

    def run(self, task: bytes, job: bytes) -> Reply:
        try:
            pickle.dump((task, job), self._requests)
            self._requests.flush()
            return msgspec.json.decode(self._replies.readline(), type=Reply)
        except (OSError, ValueError, msgspec.DecodeError):
            self.stop()
        status = self._process.returncode
        cause = f"signal {-status}" if status < 0 else f"exit status {status}"
        return Reply(error=f"the run's process died ({cause})")

    def stop(self) -> None:
        self._process.kill()
        self._process.wait()
        for pipe in (self._requests, self._replies):
            with suppress(OSError):
                pipe.close()


def to_json(value: object, *, sort_keys: bool = False) -> str:
    """JSON that keeps NaN and infinity, and takes structs, Decimals, dates, paths and arrays."""
    plain = msgspec.to_builtins(
        value, str_keys=True, enc_hook=_plain, order="deterministic" if sort_keys else None
    )
    return json.dumps(plain, separators=(",", ":"))


def _plain(value: object) -> object:
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if hasattr(value, "tolist"):
        return value.tolist()
    raise TypeError(f"a sweep cannot store a {type(value).__name__}")


def serve() -> None:
    """Answer the parent's requests until it goes away."""
    requests, replies = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    # A job that prints or reads must not touch the conversation with the parent.
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    inbox: SimpleQueue[tuple[bytes, bytes]] = SimpleQueue()
    threading.Thread(target=_listen, args=(requests, inbox), daemon=True).start()
    make = this_make()
    while True:
        reply = msgspec.structs.replace(_attempt(*inbox.get()), make=make)
        sys.stdout.flush()
        replies.write(msgspec.json.encode(reply) + b"\n")
        replies.flush()


def _listen(requests: IO[bytes], inbox: SimpleQueue[tuple[bytes, bytes]]) -> None:
    """End the process, even in mid-job, once the parent has gone."""
    try:
        while True:
            inbox.put(pickle.load(requests))
    finally:
        os._exit(0)


def _attempt(task: bytes, job: bytes) -> Reply:
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", InputWarning)
        try:
            result_json = to_json(pickle.loads(task)(**pickle.loads(job)))
        except BaseException as error:
            return Reply(error=f"{type(error).__name__}: {error}")
    return Reply(result_json, tuple(dict.fromkeys(str(warning.message) for warning in caught)))
