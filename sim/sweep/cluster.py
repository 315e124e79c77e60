"""Runs a sweep's jobs on a Dask cluster. Every wait for the cluster's answer has a limit.

Calls travel as text for `eval`, and replies as JSON. A pickled function could not be read by
another Python, or by a scheduler or worker that lacks our nyharbor.
"""

import logging
import threading
import time
import uuid
from collections import Counter
from collections.abc import Mapping
from contextlib import closing, suppress
from queue import Empty, SimpleQueue
from typing import Any

import msgspec

from rulebook.errors import InputError
from sim.sweep.admission import admit, probe
from sim.sweep.cores import Arrivals
from sim.sweep.make import this_make
from sim.sweep.worker import Reply

CLUSTER_WAIT_SECONDS = 20.0
LEASE_SECONDS = 10.0

_RENEWALS_PER_LEASE = 5
_LOOK_SECONDS = 0.5
_CLOSE_SECONDS = 3.0
_MOST_TRIES = 4

_LEASES = "__import__('importlib').import_module('sim.sweep.leases')"
_RUN = f"__import__('distributed').get_worker().address, {_LEASES}.run(sweep, seconds, task, job)"
_RENEW = f"{_LEASES}.renew(sweep, seconds)"
_STOP = f"{_LEASES}.stop(sweep, seconds)"


class ClusterLostError(Exception):
    """The scheduler, or the last worker, went in mid-sweep."""


def run_on_cluster(task: bytes, jobs: Mapping[str, bytes], address: str) -> Arrivals:
    with closing(_ClusterSweep(address)) as cluster:
        yield from cluster.run(task, jobs)


class _ClusterSweep:
    def __init__(self, address: str) -> None:
        self._address = address
        self._make = this_make()
        self._lease = {"sweep": uuid.uuid4().hex, "seconds": LEASE_SECONDS}
        self._client = _connect(address)
        self._asked: set[str] = set()
        self._sent: dict[Any, str] = {}
        self._ended: SimpleQueue[Any] = SimpleQueue()
        self._closed = threading.Event()
        self._renewer = threading.Thread(target=self._keep_lease, daemon=True)
        self._last_look = self._last_staffed = time.monotonic()

    def run(self, task: bytes, jobs: Mapping[str, bytes]) -> Arrivals:
        if not self._admit(self._workers()):
            raise InputError(
                f"a worker of the Dask scheduler at {self._address!r} does not answer; "
                "restart it, or take it off the cluster"
            )
        self._renewer.start()
        shared_task = self._submit("task", bytes, task)
        for key, job in jobs.items():
            self._send(key, shared_task, job)
        tries: Counter[str] = Counter()
        while self._sent:
            future = self._next_ended()
            reply = self._reply(future)
            key = self._sent.pop(future)
            future.release()
            tries[key] += 1
            if reply is None and tries[key] < _MOST_TRIES:
                self._send(key, shared_task, jobs[key])
            else:
                yield key, reply or Reply(error=f"the cluster lost the run {_MOST_TRIES} times")

    def close(self) -> None:
        """What cannot be stopped from here stops when its lease ends."""
        self._closed.set()
        if self._renewer.is_alive():
            self._renewer.join()
        if self._client.status == "running":
            with suppress(Exception):
                self._client.cancel(list(self._sent))
            self._tell_workers(_STOP, _CLOSE_SECONDS)
        _disconnect(self._client)

    def _submit(self, kind: str, *call: object) -> Any:
        try:
            return self._client.submit(*call, key=f"nyharbor-{kind}-{uuid.uuid4().hex}")
        except Exception as error:
            if self._client.status == "running":
                raise
            raise self._scheduler_lost() from error

    def _send(self, key: str, shared_task: Any, job: bytes) -> None:
        future = self._submit("run", eval, _RUN, {**self._lease, "task": shared_task, "job": job})
        self._sent[future] = key
        future.add_done_callback(self._ended.put)

    def _next_ended(self) -> Any:
        while True:
            if time.monotonic() - self._last_look >= _LOOK_SECONDS:
                self._require_workers()
            with suppress(Empty):
                return self._ended.get(timeout=_LOOK_SECONDS)

    def _reply(self, future: Any) -> Reply | None:
        """None if the job must be sent again: its lease ended, or the reply went with a worker."""
        if future.status == "lost":
            return None
        try:
            worker, encoded = future.result(timeout=CLUSTER_WAIT_SECONDS)
        except Exception as error:
            if future.status == "cancelled":
                raise self._scheduler_lost() from error
            if future.status != "error":
                return None
            # This is how a job ends on a late worker whose nyharbor is old or missing.
            self._admit(self._workers())
            return Reply(error=f"the cluster lost the run: {type(error).__name__}: {error}")
        if encoded is None:
            return None
        reply = msgspec.json.decode(encoded, type=Reply)
        if reply.make or reply.error is None:
            admit({worker: reply.make}, self._make)
        return reply

    def _admit(self, workers: set[str]) -> bool:
        """Ask each new worker for its make, and say whether all answered in time."""
        new = sorted(workers - self._asked)
        self._asked.update(new)
        if not new:
            return True
        try:
            answers = self._client.run(
                eval,
                *probe(),
                workers=new,
                on_error="return",
                callback_timeout=CLUSTER_WAIT_SECONDS,
            )
        except Exception:
            self._workers()
            return False
        makes = {worker: make for worker, make in answers.items() if isinstance(make, dict)}
        admit(makes, self._make)
        return len(makes) == len(new)

    def _require_workers(self) -> None:
        workers = self._workers()
        self._admit(workers)
        self._last_look = time.monotonic()
        if workers:
            self._last_staffed = self._last_look
        elif self._last_look - self._last_staffed > CLUSTER_WAIT_SECONDS:
            raise ClusterLostError(
                f"every worker has left the Dask scheduler at {self._address!r}, and none came "
                f"within {CLUSTER_WAIT_SECONDS:g} seconds; start one"
            )

    def _workers(self) -> set[str]:
        if self._client.status != "running":
            raise self._scheduler_lost()
        try:
            return set(self._client.nthreads(callback_timeout=CLUSTER_WAIT_SECONDS))
        except Exception as error:
            raise self._scheduler_lost() from error

    def _scheduler_lost(self) -> ClusterLostError:
        return ClusterLostError(
            f"the Dask scheduler at {self._address!r} has gone, or has dropped the runs; "
            "see that it is running"
        )

    def _keep_lease(self) -> None:
        period = LEASE_SECONDS / _RENEWALS_PER_LEASE
        while not self._closed.wait(period):
            self._tell_workers(_RENEW, period)

    def _tell_workers(self, call: str, seconds: float) -> None:
        with suppress(Exception):
            self._client.run(eval, call, self._lease, on_error="ignore", callback_timeout=seconds)


def _connect(address: str) -> Any:
    distributed = _import_dask()
    logging.getLogger("asyncio").addFilter(_is_worth_logging)
    if not address.strip():
        raise InputError("the cluster's address is empty; give one such as tcp://HOST:8786")
    try:
        client = distributed.Client(address, timeout=CLUSTER_WAIT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"no Dask scheduler answers at {address!r} ({error}); check the address"
        ) from error
    deadline = time.monotonic() + CLUSTER_WAIT_SECONDS
    with suppress(OSError):
        while time.monotonic() < deadline:
            if client.nthreads(callback_timeout=CLUSTER_WAIT_SECONDS):
                return client
            time.sleep(_LOOK_SECONDS)
    _disconnect(client)
    raise InputError(f"the Dask scheduler at {address!r} has no workers; start one")


def _is_worth_logging(record: logging.LogRecord) -> bool:
    """Dask leaves an AllExit behind when a result goes with its worker. That job is sent again."""
    return not (record.exc_info and type(record.exc_info[1]).__name__ == "AllExit")


def _disconnect(client: Any) -> None:
    """Dask logs a traceback if it is closed while it looks for a scheduler that has gone."""
    log = logging.getLogger("distributed.client")
    was_disabled, log.disabled = log.disabled, True
    try:
        with suppress(Exception):
            client.close(timeout=_CLOSE_SECONDS)
    finally:
        log.disabled = was_disabled


def _import_dask() -> Any:
    try:
        import distributed
    except ImportError as error:
        raise InputError("a cluster needs Dask; pip install 'nyharbor[dask]'") from error
    return distributed
