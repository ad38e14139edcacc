"""Synthetic bulletins for the workflow's tests: the Caucasus event, copied to other days under other ids."""

import subprocess
import sys

CAUCASUS_ID = "840268"


def write_copies(caucasus, path, copies):
    """`copies` is a list of (event id, "YYYY/MM/DD")."""
    head, event = caucasus.read_text().split("Event ", 1)
    event = "Event " + event.rsplit("STOP", 1)[0]
    events = [event.replace(CAUCASUS_ID, f"{name:>6}", 1).replace("1967/01/30", day) for name, day in copies]
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(head + "".join(events) + "STOP\n")
    return path


def rebuild(*arguments, cwd=None):
    command = [sys.executable, "-m", "rebuild.cli", *map(str, arguments)]
    return subprocess.run(command, cwd=cwd, capture_output=True, text=True, check=False)


def contents(folder):
    return {str(path.relative_to(folder)): path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def write_times(folder):
    """When each result was last written."""
    paths = (path.relative_to(folder) for path in folder.rglob("*") if path.is_file())
    return {str(path): (folder / path).stat().st_mtime_ns for path in paths if not str(path).startswith(".")}


def rewritten(before, after):
    return {name for name in after if before.get(name) != after[name]}
