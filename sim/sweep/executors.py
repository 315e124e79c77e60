"""Where a sweep's jobs run. Each executor yields (key, reply) as jobs end, until it is closed."""

import threading
import uuid
from collections.abc import Generator, Mapping
from concurrent.futures import ThreadPoolExecutor, as_completed
from contextlib import suppress
from typing import Any

from rulebook.errors import InputError
from sim.sweep.worker import Reply, Worker

Arrivals = Generator[tuple[str, Reply], None, None]

CLUSTER_WAIT_SECONDS = 20


class _WorkerPool:
    """A worker process for each thread that brings a job, replaced when it dies."""

    def __init__(self) -> None:
        self._workers: dict[int, Worker] = {}
        self._lock = threading.Lock()
        self._stopped = False

    def run(self, task: bytes, job: bytes) -> Reply:
        thread = threading.get_ident()
        with self._lock:
            if self._stopped:
                return Reply(error="the sweep was stopped")
            worker = self._workers.get(thread)
            if worker is None or not worker.alive:
                worker = self._workers[thread] = Worker()
        return worker.run(task, job)

    def stop(self) -> None:
        with self._lock:
            self._stopped = True
            while self._workers:
                self._workers.popitem()[1].stop()


def run_on_cores(task: bytes, jobs: Mapping[str, bytes], workers: int) -> Arrivals:
    pool = _WorkerPool()
    threads = ThreadPoolExecutor(workers)
    try:
        keys = {threads.submit(pool.run, task, job): key for key, job in jobs.items()}
        for future in as_completed(keys):
            yield keys[future], future.result()
    finally:
        pool.stop()
        threads.shutdown(cancel_futures=True)


# On a Dask worker, by sweep. Jobs run in child processes there too: a crash then costs neither the
# Dask worker nor the jobs beside it, and the worker's threads do not share one interpreter lock.
_pools: dict[str, _WorkerPool] = {}


def _run_remotely(sweep_id: str, task: bytes, job: bytes) -> Reply:
    return _pools.setdefault(sweep_id, _WorkerPool()).run(task, job)


def _stop_remotely(sweep_id: str) -> None:
    _pools.setdefault(sweep_id, _WorkerPool()).stop()


def run_on_cluster(task: bytes, jobs: Mapping[str, bytes], address: str) -> Arrivals:
    distributed = _import_dask()
    sweep_id = uuid.uuid4().hex
    with _connect(distributed, address) as client:
        keys = {}
        try:
            shared_task = client.submit(bytes, task, key=f"task-{sweep_id}")
            for key, job in jobs.items():
                keys[client.submit(_run_remotely, sweep_id, shared_task, job, pure=False)] = key
            for future in distributed.as_completed(keys, loop=client.loop):
                yield keys[future], _collect(future)
        finally:
            # A scheduler that has gone has nothing left to stop.
            with suppress(Exception):
                client.cancel(list(keys))
                client.run(_stop_remotely, sweep_id)


def _import_dask() -> Any:
    try:
        import distributed
    except ImportError as error:
        raise InputError("a cluster needs Dask; pip install 'nyharbor[dask]'") from error
    return distributed


def _connect(distributed: Any, address: str) -> Any:
    if not address.strip():
        raise InputError("the cluster's address is empty; give one such as tcp://HOST:8786")
    try:
        client = distributed.Client(address, timeout=CLUSTER_WAIT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"no Dask scheduler answers at {address!r} ({error}); check the address"
        ) from error
    try:
        client.wait_for_workers(1, timeout=CLUSTER_WAIT_SECONDS)
    except TimeoutError as error:
        client.close()
        raise InputError(f"the Dask scheduler at {address!r} has no workers; start one") from error
    return client


def _collect(future: Any) -> Reply:
    try:
        reply: Reply = future.result()
    except Exception as error:
        return Reply(error=f"the cluster lost the run: {type(error).__name__}: {error}")
    return reply
