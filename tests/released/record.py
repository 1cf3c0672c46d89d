"""Record what the released code does, for the tests of this folder.

    git worktree add ../released 03603b3
    python tests/released/record.py ../released [PART ...]

The recordings change only when a case is added. They never come from today's code.
"""

import argparse
import json
import subprocess
import sys
import warnings
from pathlib import Path

RELEASE = "03603b3"
HERE = Path(__file__).resolve().parent
RECORDED = HERE / "recorded"


def write_lines(name, entries):
    """A JSON object with one entry on each line, so that a change is easy to read."""
    lines = [f"{json.dumps(key)}:{json.dumps(value, separators=(',', ':'))}" for key, value in entries.items()]
    (RECORDED / name).write_text("{\n" + ",\n".join(lines) + "\n}\n", encoding="utf-8")


def rounded(value):
    if isinstance(value, dict):
        return {name: rounded(part) for name, part in value.items()}
    return [float(f"{number:.10g}") for number in value]


def record_figures(checkout):
    import pyaf
    from tests.released.analyses import CALLS, figures

    found = {}
    for name, call in CALLS.items():
        try:
            found[name] = rounded(figures(call()))
        except pyaf.PyafError:
            continue  # what was refused then may work now
    write_lines("figures.json", found)
    print(f"{len(found)} of {len(CALLS)} analyses were not refused.")


PARTS = {"figures": record_figures}


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("checkout", type=Path, help=f"a checkout of commit {RELEASE}")
    parser.add_argument("parts", nargs="*", help=f"some of {', '.join(PARTS)} (default: all)")
    arguments = parser.parse_args()
    checkout = arguments.checkout.resolve()
    commit = subprocess.check_output(["git", "-C", checkout, "rev-parse", "HEAD"], text=True)
    if not commit.startswith(RELEASE):
        parser.error(f"{checkout} is at commit {commit[:7]}, not {RELEASE}.")
    sys.path[:1] = [str(checkout), str(HERE.parents[1])]
    import pyaf

    assert Path(pyaf.__file__).is_relative_to(checkout)
    warnings.simplefilter("ignore")
    for part in arguments.parts or PARTS:
        PARTS[part](checkout)


if __name__ == "__main__":
    main()
