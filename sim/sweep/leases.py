"""On a Dask worker: each sweep's child processes, kept for as long as its client renews a lease.

Jobs run in child processes there too: a crash then costs neither the Dask worker nor the jobs
beside it, and the worker's threads do not share one interpreter lock.
"""

import threading
import time

import msgspec

from sim.sweep.cores import WorkerPool


class _LeasedPool(WorkerPool):
    def __init__(self, seconds: float) -> None:
        super().__init__()
        self.ends = time.monotonic() + seconds


_pools: dict[str, _LeasedPool] = {}
_lock = threading.Lock()


def run(sweep_id: str, seconds: float, task: bytes, job: bytes) -> bytes | None:
    """The reply as JSON, or None if the lease ended first."""
    pool = _pool(sweep_id, seconds)
    reply = pool.run(task, job)
    return None if pool.stopped and reply.error else msgspec.json.encode(reply)


def renew(sweep_id: str, seconds: float) -> None:
    if pool := _pools.get(sweep_id):
        pool.ends = time.monotonic() + seconds


def stop(sweep_id: str, seconds: float) -> None:
    """The stopped pool stays until its lease ends, to turn away the jobs that are on their way."""
    _pool(sweep_id, seconds).stop()


def _pool(sweep_id: str, seconds: float) -> _LeasedPool:
    with _lock:
        if sweep_id not in _pools:
            pool = _pools[sweep_id] = _LeasedPool(seconds)
            threading.Thread(target=_expire, args=(sweep_id, pool), daemon=True).start()
        return _pools[sweep_id]


def _expire(sweep_id: str, pool: _LeasedPool) -> None:
    while (left := pool.ends - time.monotonic()) > 0:
        time.sleep(left)
    with _lock:
        del _pools[sweep_id]
    pool.stop()
