"""Record what the released code does, for the tests of this folder.

    git worktree add ../released 03603b3
    python tests/released/record.py ../released [PART ...]

The recordings change only when a case is added. They never come from today's code.
"""

import argparse
import gzip
import json
import pickle
import re
import subprocess
import sys
import tempfile
import warnings
import zipfile
from pathlib import Path

RELEASE = "03603b3"
HERE = Path(__file__).resolve().parent
RECORDED = HERE / "recorded"


def write_lines(name, entries):
    """A JSON object with one entry on each line, so that a change is easy to read."""
    lines = [f"{json.dumps(key)}:{json.dumps(value, separators=(',', ':'))}" for key, value in entries.items()]
    (RECORDED / name).write_text("{\n" + ",\n".join(lines) + "\n}\n", encoding="utf-8")


def read_lines(name):
    return json.loads((RECORDED / name).read_text(encoding="utf-8"))


def write_archive(name, files):
    with zipfile.ZipFile(RECORDED / name, "w") as archive:
        for path, content in files.items():
            archive.writestr(zipfile.ZipInfo(path), content, zipfile.ZIP_DEFLATED, 9)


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


def record_audit(checkout):
    """A few calls, one of each function, from the record that the release keeps for its own tests."""
    from pyaf.audit import audit_script

    record = json.loads(gzip.decompress((checkout / "tests/audit/records/all.json.gz").read_bytes()))
    calls = list({call["name"]: call for call in reversed(record["calls"]) if call.get("result")}.values())
    tables = {name: table for name, table in record["tables"].items() if name in json.dumps(calls)}
    path = RECORDED / "audit-record.json.gz"
    path.write_bytes(gzip.compress(json.dumps(record | {"calls": calls, "tables": tables}).encode(), mtime=0))
    audit = audit_script(path, replicates=0)
    write_archive("audit.zip", {"report.json": json.dumps(audit.to_dict()), **audit.translation_files()})


def record_interface(checkout):
    from tests.released import interface
    from tests.released.objects import OBJECTS

    write_lines("names.json", {name: interface.parameters(value) for name, value in interface.public_names().items()})
    write_lines("commands.json", interface.commands())
    examples = {}
    for name, make in OBJECTS.items():
        instance = make()
        examples.setdefault(type(instance), (name, interface.members(instance)))
    write_lines("members.json", dict(examples.values()))


def record_manual(checkout):
    """The examples of each page, without the prose and without what they print."""
    pages = {}
    for page in [checkout / "README.md", *sorted((checkout / "docs").glob("*.md"))]:
        text = page.read_text(encoding="utf-8")
        parts = re.findall(r"<!-- needs R: [^>]*>\n|^```(?:python\n|sh\n|r\n# file).*?^```\n", text, re.M | re.S)
        if examples := [part for part in parts if "```sh" not in part or "pyaf " in part]:
            pages[page.name] = "".join(examples)
    write_lines("manual.json", pages)


def record_stored(checkout):
    """Pickles and JSON files, and the numbers that the release reads from the pickles."""
    import pandas as pd

    from tests.released.objects import OBJECTS, RESULTS, contents

    plain = pd.DataFrame({"number": [0.5], "text": ["a"], "level": pd.Categorical(["a"]), "day": pd.to_datetime([0])})
    pickles, files, numbers = {"plain-table": pickle.dumps(plain, 4)}, {}, {}
    with tempfile.TemporaryDirectory() as folder:
        for name, make in OBJECTS.items():
            instance = make()
            if name in RESULTS:
                instance.save(path := Path(folder, f"{name}.json"))
                files[path.name] = path.read_bytes()
            try:
                pickles[name] = pickle.dumps(instance, 4)
            except (AttributeError, TypeError, pickle.PicklingError) as error:
                print(f"The release cannot pickle {name}: {error}")
                continue
            numbers[name] = rounded(contents(name, pickle.loads(pickles[name])))
    write_archive("pickles.zip", pickles)
    write_archive("results.zip", files)
    write_lines("pickled-numbers.json", numbers)


def record_checkpoints(checkout):
    """Each run stopped after two replicates, and the figures of a whole run of three."""
    from tests.released.objects import RESUMABLE, contents

    with tempfile.TemporaryDirectory() as folder:
        for name, run in RESUMABLE.items():
            run(2, checkpoint=Path(folder, name))
        files = sorted(path for path in Path(folder).rglob("*") if path.is_file())
        write_archive("checkpoints.zip", {path.relative_to(folder).as_posix(): path.read_bytes() for path in files})
    write_lines("resumed-numbers.json", {name: rounded(contents(name, run(3))) for name, run in RESUMABLE.items()})


PARTS = {
    "figures": record_figures,
    "audit": record_audit,
    "interface": record_interface,
    "manual": record_manual,
    "stored": record_stored,
    "checkpoints": record_checkpoints,
}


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
