"""Audit many worlds on every core: `python -m tests.audit.soak --worlds N --first SEED`."""

import argparse
import multiprocessing
import os
import sys
import time
from collections import Counter, defaultdict
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

from tests.audit.auditor import audit_world

SEEDS_SHOWN = 12
PROGRESS_EVERY = 1_000


def soak(seeds, kept):
    # Each process has one core, so the libraries' own threads would only get in its way.
    for name in ("POLARS_MAX_THREADS", "OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"):
        os.environ.setdefault(name, "1")
    audits = []
    with ProcessPoolExecutor(mp_context=multiprocessing.get_context("spawn")) as pool:
        for audit in pool.map(partial(audit_world, kept=kept), seeds, chunksize=10):
            audits.append(audit)
            if len(audits) % PROGRESS_EVERY == 0:
                failed = sum(bool(each.faults) for each in audits)
                print(f"{len(audits):,} worlds, {failed:,} failed", file=sys.stderr, flush=True)
    return audits


def account_of(audits):
    """The lines that say what was run, and what failed."""
    count, by_check = len(audits), defaultdict(list)
    some, several = (sum(each.defaults > least for each in audits) for least in (0, 1))
    yield f"{count:,} worlds: {some / count:.1%} with a default, {several / count:.1%} with several"
    for kind, worlds in sorted(Counter(kind for each in audits for kind in each.kinds).items()):
        yield f"  {kind:<20}{worlds:>8,}"
    for audit in audits:
        for check in dict.fromkeys(fault.check for fault in audit.faults):
            by_check[check].append(audit)
    for check, failed in sorted(by_check.items()):
        seeds = ", ".join(str(each.seed) for each in failed[:SEEDS_SHOWN])
        first = failed[0]
        yield f"\n{check}: {len(failed):,} failed, from seeds {seeds}"
        yield str(first._replace(faults=[each for each in first.faults if each.check == check]))
    yield f"\n{sum(bool(each.faults) for each in audits):,} of {count:,} worlds failed"


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--worlds", type=int, default=2_000)
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    parser.add_argument("--kept", type=Path, default=Path("runs/soak"), help="for failed worlds")
    options = parser.parse_args()
    if options.worlds < 1 or options.first < 0:
        parser.error("give at least one world, and a seed of 0 or more")
    began = time.monotonic()
    audits = soak(range(options.first, options.first + options.worlds), options.kept)
    print("\n".join(account_of(audits)), f"in {time.monotonic() - began:,.0f} s")
    return any(audit.faults for audit in audits)


if __name__ == "__main__":
    sys.exit(main())
