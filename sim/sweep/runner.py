"""Run one task over many seeds and parameters, on this machine's cores or on a Dask cluster."""

import itertools
import json
import os
import pickle
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any, Generic, TypeVar

import cloudpickle
import msgspec

from rulebook.errors import InputError, InputWarning
from sim.sweep.cluster import ClusterLostError, run_on_cluster
from sim.sweep.cores import run_on_cores
from sim.sweep.make import difference
from sim.sweep.parcel import Parcel, pack
from sim.sweep.store import SweepStore, fingerprint
from sim.sweep.worker import Reply

_Value = TypeVar("_Value")
Job = Mapping[str, Any]


@dataclass(frozen=True)
class JobOutcome(Generic[_Value]):
    """One job's result, or why it has none."""

    job: Job
    result: _Value | None
    error: str | None


def grid(**axes: Iterable[object]) -> list[Job]:
    """A job for every combination of the values. The last axis changes fastest."""
    return [dict(zip(axes, values, strict=True)) for values in itertools.product(*axes.values())]


def sweep(
    task: Callable[..., _Value],
    jobs: Sequence[Job],
    result_type: type[_Value],
    *,
    inputs: object,
    store: Path | None = None,
    workers: int | None = None,
    cluster: str | None = None,
    progress: Callable[[float, str], None] | None = None,
) -> list[JobOutcome[_Value]]:
    """Call `task(**job)` for each job, and return the outcomes in the order of the jobs.

    Each job gets a fresh copy of the task, in another process. Its result passes through JSON
    into `result_type`, so a result read from `store` equals one computed now. `inputs` is all,
    beside the job, that decides a result: the resolved scenario and the hashes of its files.
    A store made from other inputs is refused. Failed jobs are not stored, so they run again.
    What another make stored is left as it is, with a warning, and those jobs run again too.
    """
    if workers is not None and workers < 1:
        raise InputError(f"the `workers` option is {workers}; give 1 or more")
    if workers is not None and cluster is not None:
        raise InputError(
            "the `workers` option is for this machine, and a cluster has its own; "
            "leave out that or the `cluster` option"
        )
    keys = [fingerprint(job) for job in jobs]
    distinct = dict(zip(keys, jobs, strict=True))
    report = progress or (lambda _share, _doing: None)
    with ExitStack() as stack:
        saved = None if store is None else stack.enter_context(closing(SweepStore(store, inputs)))
        earlier = saved.replies if saved else {}
        replies = {key: earlier[key] for key in distinct if key in earlier}
        waiting = {key: _pickled(job) for key, job in distinct.items() if key not in replies}
        if waiting:
            if saved:
                _warn_of_foreign_sweeps(saved, len(waiting), len(distinct))
            report(*_standing(replies, len(distinct)))
            arrivals = (
                run_on_cores(_packed(task), waiting, workers or _cores())
                if cluster is None
                else run_on_cluster(_packed(task), waiting, cluster)
            )
            has_unsaved = False
            try:
                for key, reply in stack.enter_context(closing(arrivals)):
                    if saved and reply.error is None:
                        if reply.make == saved.make:
                            saved.add(key, reply)
                        elif not has_unsaved:
                            has_unsaved = True
                            _warn_of_unsaved(difference(reply.make, saved.make))
                    replies[key] = reply
                    report(*_standing(replies, len(distinct)))
            except ClusterLostError as error:
                raise InputError(f"{error}. {_what_is_kept(saved, has_unsaved)}") from error
    for text in dict.fromkeys(text for key in keys for text in replies[key].warnings):
        warnings.warn(text, InputWarning, stacklevel=2)
    return [_outcome(job, replies[key], result_type) for key, job in zip(keys, jobs, strict=True)]


def _warn_of_foreign_sweeps(saved: SweepStore, waiting: int, total: int) -> None:
    for path, make, results in saved.foreign:
        if results:
            warnings.warn(
                f"{path} holds {results:,} saved result{'s' if results > 1 else ''} from "
                f"{difference(make, saved.make)}, whose figures may differ, so none is reused; "
                f"runs to do: {waiting:,} of {total:,}. The file is kept until you delete it",
                InputWarning,
                stacklevel=3,
            )


def _warn_of_unsaved(theirs: str) -> None:
    warnings.warn(
        f"a worker has {theirs}, so its figures may differ, and are not saved to resume from; "
        "install the same versions here and on the workers",
        InputWarning,
        stacklevel=3,
    )


def _what_is_kept(saved: SweepStore | None, has_unsaved: bool) -> str:
    if saved is None:
        return "Nothing is saved to resume from without the `out` option"
    but = ", but for those from workers with other libraries" if has_unsaved else ""
    return f"The finished runs are saved{but}, and the same command resumes from them"


def _cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def _packed(task: Callable[..., object]) -> bytes:
    with _sending():
        return pickle.dumps(partial(_open_and_run, pack(task)))


def _pickled(job: Job) -> bytes:
    with _sending():
        return bytes(cloudpickle.dumps(job))


@contextmanager
def _sending() -> Iterator[None]:
    try:
        yield
    except Exception as error:
        raise InputError(
            f"the sweep cannot be sent to its worker processes: {error}; "
            "keep open files, locks and connections out of your traders and models"
        ) from error


def _open_and_run(task: Parcel, /, **job: object) -> object:
    return task.open()(**job)


def _standing(replies: Mapping[str, Reply], total: int) -> tuple[float, str]:
    return len(replies) / total, f"{len(replies)} of {total} runs"


def _outcome(job: Job, reply: Reply, result_type: type[_Value]) -> JobOutcome[_Value]:
    if reply.error is not None:
        return JobOutcome(job, None, reply.error)
    try:
        result = msgspec.convert(json.loads(reply.result_json), result_type, str_keys=True)
    except msgspec.ValidationError as error:
        return JobOutcome(job, None, f"the result is not of the type expected: {error}")
    return JobOutcome(job, result, None)
