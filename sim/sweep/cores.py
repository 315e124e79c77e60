"""Runs a sweep's jobs in child processes on this machine."""

import threading
from collections.abc import Generator, Mapping
from concurrent.futures import ThreadPoolExecutor, as_completed

from sim.sweep.worker import Reply, Worker

# Each job's key and reply, as the jobs end. Closing it stops the rest.
Arrivals = Generator[tuple[str, Reply], None, None]


class WorkerPool:
    """A worker process for each thread that brings a job, replaced when it dies."""

    def __init__(self) -> None:
        self._workers: dict[int, Worker] = {}
        self._lock = threading.Lock()
        self.stopped = False

    def run(self, task: bytes, job: bytes) -> Reply:
        thread = threading.get_ident()
        with self._lock:
            if self.stopped:
                return Reply(error="the sweep was stopped")
            worker = self._workers.get(thread)
            if worker is None or not worker.alive:
                worker = self._workers[thread] = Worker()
        return worker.run(task, job)

    def stop(self) -> None:
        with self._lock:
            self.stopped = True
            while self._workers:
                self._workers.popitem()[1].stop()


def run_on_cores(task: bytes, jobs: Mapping[str, bytes], workers: int) -> Arrivals:
    pool = WorkerPool()
    threads = ThreadPoolExecutor(workers)
    try:
        keys = {threads.submit(pool.run, task, job): key for key, job in jobs.items()}
        for future in as_completed(keys):
            yield keys[future], future.result()
    finally:
        pool.stop()
        threads.shutdown(cancel_futures=True)
