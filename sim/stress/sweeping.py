"""Runs a stress's many jobs as a sweep that can be resumed."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TypeVar

from clearing.margin.model import is_builtin
from sim.run.simulation import Progress
from sim.stress.base_market import BaseMarket
from sim.stress.packing import task_on
from sim.stress.subject import Subject
from sim.sweep.parcel import module_hashes, object_hash
from sim.sweep.runner import Job, JobOutcome, sweep
from sim.sweep.store import fingerprint

_Result = TypeVar("_Result")


@dataclass
class Sweeping:
    """Where the work runs. Each result is saved beside `out` as it comes, to resume from."""

    workers: int | None
    cluster: str | None
    out: Path | None
    progress: Progress
    spent_store: Path | None = None

    def run(
        self,
        subject: Subject,
        market: BaseMarket,
        work: Callable[..., _Result],
        jobs: Sequence[Job],
        result_type: type[_Result],
        noun: str,
    ) -> list[JobOutcome[_Result]]:
        """The store is named after its inputs, so a sweep of other inputs never meets it."""
        task, identity = task_on(market, work), _identity(subject, market, noun)
        out, mark = self.out, fingerprint(identity)[:12]
        store = out and out.parent / f"{out.name}.{mark}.sweep"
        swept = sweep(
            task,
            jobs,
            result_type,
            inputs=identity,
            store=store,
            workers=self.workers,
            cluster=self.cluster,
            progress=lambda share, doing: self.progress(share, doing.replace("runs", noun)),
        )
        if all(each.error is None for each in swept):
            self.spent_store = store
        return swept


def _identity(subject: Subject, market: BaseMarket, work: str) -> dict[str, object]:
    """All that decides a result. A model given as an object has no file, so it is hashed whole."""
    inputs = market.inputs
    is_named = is_builtin(inputs.model) or ":" in inputs.scenario.margin.model
    specs = [inputs.scenario.margin.model, *(spec.code for spec in inputs.scenario.traders)]
    return {
        "work": work,
        "scenario": inputs.scenario,
        "files": subject.hashes,
        "modules": module_hashes([inputs.model, inputs.traders], specs),
        "prices": [(base.key, base.price) for base in market.prices],
        "model": None if is_named else object_hash(inputs.model),
    }
