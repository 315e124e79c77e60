"""How the `nyharbor` program starts and ends.

Libraries are imported only once Ctrl-C is being handled, so that it never shows a traceback.
"""

import io
import os
import signal
import sys
import warnings
from functools import cache, partial

FAILED, BAD_INPUT, INTERRUPTED = 1, 2, 130

_STANDARD_OUTPUT = 1


def main() -> None:
    """Run the command line. Bad input ends with status 2 and its causes, never a traceback."""
    interrupts: list[int] = []

    def interrupt(number: int, _frame: object) -> None:
        interrupts.append(number)
        raise KeyboardInterrupt

    if signal.getsignal(signal.SIGINT) is signal.default_int_handler:
        signal.signal(signal.SIGINT, interrupt)
    try:
        sys.exit(_run())
    except BaseException as error:
        # A library that is interrupted as it loads raises something else in the end.
        if interrupts or isinstance(error, KeyboardInterrupt):
            raise SystemExit(INTERRUPTED) from None
        raise
    finally:
        signal.signal(signal.SIGINT, signal.SIG_DFL)


def _run() -> int:
    from nyharbor.cli.app import app
    from nyharbor.cli.output import complain
    from rulebook.errors import InputError, InputWarning

    if sys.stdout is None:  # it was closed, as by >&-
        sys.stdout = io.StringIO()
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    warnings.simplefilter("default", InputWarning)
    warn_once = cache(partial(complain, "warning"))
    warnings.showwarning = lambda message, *_where, **_stream: warn_once(str(message))
    try:
        try:
            app(prog_name="nyharbor")
        finally:
            sys.stdout.flush()
    except InputError as error:
        for problem in error.problems:
            complain("error", problem)
        return BAD_INPUT
    except MemoryError:
        complain("error", "out of memory; ask for fewer messages, days or accounts")
        return FAILED
    except OSError as error:
        # What could not be written would fail again, and loudly, as Python exits.
        os.dup2(os.open(os.devnull, os.O_WRONLY), _STANDARD_OUTPUT)
        if not isinstance(error, BrokenPipeError):
            where = f"{error.filename}: " if error.filename else ""
            complain("error", f"{where}{error.strerror or error}")
        return FAILED
    return 0
