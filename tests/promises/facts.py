"""Print the public surface of the installed nyharbor, as facts of the form `SUBJECT: what holds`.

python tests/promises/facts.py tests/promises/releases/0.1.0/inputs
"""

import shutil
import sys
import tempfile
from contextlib import chdir, contextmanager
from pathlib import Path

from command_facts import command_facts, output_facts
from python_facts import python_facts


@contextmanager
def in_a_copy_of(inputs):
    """Files are then named without a folder, so no result holds a path of this machine."""
    with tempfile.TemporaryDirectory() as scratch, chdir(shutil.copytree(inputs, f"{scratch}/in")):
        yield


def all_facts(inputs):
    with in_a_copy_of(inputs):
        return sorted({*python_facts(), *command_facts(), *output_facts()})


if __name__ == "__main__":
    print("\n".join(all_facts(Path(sys.argv[1]))))
