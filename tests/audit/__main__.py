"""Audit one command: `python -m tests.audit run SCENARIO ...`, or `stress`, with any flags."""

import sys

from tests.audit.auditor import audit_command

if __name__ == "__main__":
    if sys.argv[1:2] not in (["run"], ["stress"]):
        sys.exit(__doc__)
    try:
        faults = audit_command(sys.argv[1:])
    except RuntimeError as error:
        sys.exit(f"nyharbor ended with {error}")
    print("\n".join(f"{check}: {text}" for check, text in faults) or "No faults.")
    sys.exit(bool(faults))
