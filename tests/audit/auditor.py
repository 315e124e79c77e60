"""Runs the product on a world, or on any command, and has the result checked."""

import io
import os
import runpy
import shlex
import signal
import sys
import tempfile
import traceback
import warnings
from contextlib import redirect_stderr, redirect_stdout
from pathlib import Path
from typing import NamedTuple
from unittest import mock

import nyharbor
from tests.audit.check.evidence import Evidence
from tests.audit.check.verdict import Fault, faults_in, faults_in_print, first_faults
from tests.audit.generate.seeded import generate
from tests.audit.pairs import PAIRS


class Audit(NamedTuple):
    """`commands` repeat a world that has faults, and its twin."""

    seed: int
    kinds: tuple
    defaults: int
    faults: list
    commands: list

    def __str__(self):
        faults = [f"  {fault.check}: {fault.text}" for fault in self.faults]
        return "\n".join([f"seed {self.seed}", *faults, *(f"  {each}" for each in self.commands)])


def evidence_of(world, folder):
    """Run a world through the Python API."""
    command = nyharbor.run if world.mode == "run" else nyharbor.stress
    with warnings.catch_warnings(record=True):
        warnings.simplefilter("always", nyharbor.InputWarning)
        result = command(world.save(folder), **world.options)
    return Evidence(result.summary, result.tables, world.scenario, world.price_file)


def printed_by(arguments, folder):
    """Run the command line in this process. Gives the saved result, the terminal and the report."""
    terminal, errors = io.StringIO(), io.StringIO()
    on_interrupt = signal.getsignal(signal.SIGINT)
    with (
        mock.patch.object(sys, "argv", ["nyharbor", *arguments, "--out", str(folder)]),
        mock.patch.dict(os.environ, COLUMNS="200"),
        warnings.catch_warnings(),
        redirect_stdout(terminal),
        redirect_stderr(errors),
    ):
        try:
            runpy.run_module("nyharbor", run_name="__main__")
        except SystemExit as end:
            if end.code:
                raise RuntimeError(f"status {end.code}: {errors.getvalue()}") from None
        finally:
            signal.signal(signal.SIGINT, on_interrupt)
    result = nyharbor.open_run(folder)
    return result, terminal.getvalue(), result.report.read_text(encoding="utf-8")


def audit_command(arguments):
    """The faults in what `nyharbor run ...` or `nyharbor stress ...` prints and saves."""
    with tempfile.TemporaryDirectory() as scratch:
        result, terminal, report = printed_by(arguments, Path(scratch, "result"))
        evidence = Evidence(result.summary, result.tables)
        return faults_in(evidence) + faults_in_print(evidence, terminal, report)


def audit_world(seed, kept):
    """A world with faults is saved in a folder under `kept`."""
    world = generate(seed)
    worlds, faults, defaults = {str(seed): world}, [], 0
    with tempfile.TemporaryDirectory() as scratch:
        try:
            evidence = evidence_of(world, scratch)
            defaults = evidence.summary.get("defaults", 0)
            faults += faults_in(evidence)
            if world.is_printed:
                faults += audit_command(world.arguments(Path(scratch, "scenario.toml")))
            if world.pair:
                twin = PAIRS[world.pair](world, evidence)
                worlds[f"{seed}-twin"] = twin.world
                other = evidence_of(twin.world, scratch)
                faults += [Fault(check, f"in the twin, {text}") for check, text in faults_in(other)]
                found = first_faults([twin.compare], evidence, other)
                faults += [Fault(f"pairs.{world.pair}", text) for _, text in found]
        except nyharbor.InputError as error:
            faults.append(Fault("refused", str(error)))
        except Exception as error:
            place = traceback.extract_tb(error.__traceback__)[-1]
            faults.append(Fault("crashed", f"{error!r} at {place.filename}:{place.lineno}"))
    commands = [
        shlex.join(["nyharbor", *each.arguments(each.save(Path(kept, name)))])
        for name, each in (worlds.items() if faults else ())
    ]
    kinds = f"mode {world.mode}", f"trading {world.trading}", f"pair {world.pair or 'none'}"
    if world.is_printed:
        kinds += ("printed yes",)
    return Audit(seed, kinds, defaults, faults, commands)
