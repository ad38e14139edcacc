"""Each limit on input, tried in a process that may use little memory and little CPU."""

import bz2
import gzip
import json
import subprocess
import sys
import zipfile

import pytest

from rebuild.formats.bulletins.registry import read_bulletin
from rebuild.formats.files.limits import MAX_PICKS_PER_EVENT

MEGABYTE = 1 << 20
CAPPED = """
import json, resource, sys, time
from pathlib import Path
from rebuild.common.errors import InputError
from rebuild.formats.bulletins.registry import read_bulletin

def said(path):
    problems = []
    try:
        for _ in read_bulletin(path, problems):
            pass
    except InputError as error:
        return str(error)
    return " ".join(problem.reason for problem in problems)

said(Path(sys.argv[1]))
resource.setrlimit(resource.RLIMIT_DATA, (2 << 30, 2 << 30))
answers = {}
for path in Path(sys.argv[2]).iterdir():
    resource.setrlimit(resource.RLIMIT_CPU, (int(time.process_time()) + 20, resource.RLIM_INFINITY))
    answers[path.name] = said(path)
print(json.dumps(answers))
"""
QUAKEML = (
    b'<q:quakeml xmlns:q="http://quakeml.org/xmlns/quakeml/1.2" xmlns="http://quakeml.org/xmlns/bed/1.2">'
    b'<eventParameters publicID="smi:a/b"><event publicID="smi:a/1">'
)
PICK = b'<pick publicID="smi:a/p"><time><value>2001-01-01T00:00:00Z</value></time></pick>\n'
REFUSALS = {
    "gzip bomb": "times its size",
    "bzip2 bomb": "times its size",
    "zip bomb": "times its size",
    "long line": "longer than",
    "long catalogue line": "longer than",
    "long XML text": "longer than",
    "many phase lines": f"{MAX_PICKS_PER_EVENT:,}",
    "many picks": f"{MAX_PICKS_PER_EVENT:,}",
    "deep XML": "deep",
    "entities": "XML with a DTD",
    "outside entity": "XML with a DTD",
}


def swollen(start, filler, compress=gzip.compress, megabytes=4096):
    """A small file that unpacks to more than the process may hold."""
    return compress(start) + compress(filler * (MEGABYTE // len(filler))) * megabytes


@pytest.fixture(scope="module")
def answers(caucasus, tmp_path_factory):
    folder, secret = tmp_path_factory.mktemp("hostile"), tmp_path_factory.mktemp("mine") / "secret"
    secret.write_text("private words")
    event = caucasus.read_bytes().rsplit(b"STOP", 1)[0].rstrip() + b"\n"
    laughs = "".join(f'<!ENTITY e{n + 1} "{f"&e{n};" * 10}">' for n in range(12))
    files = {
        "gzip bomb": swollen(event + b"STOP\n", b" " * 1000 + b"\n"),
        "bzip2 bomb": swollen(event + b"STOP\n", b" " * 1000 + b"\n", bz2.compress),
        "long line": swollen(event, b"x"),
        "long catalogue line": swollen(b"time,latitude,longitude\n2001-01-01,1,2\n", b"1,"),
        "long XML text": swollen(QUAKEML + b"<comment><text>", b"x"),
        "many phase lines": event + event.splitlines(keepends=True)[-1] * MAX_PICKS_PER_EVENT,
        "many picks": swollen(QUAKEML, PICK),
        "deep XML": swollen(QUAKEML, b"<a>"),
        "entities": f'<!DOCTYPE q [<!ENTITY e0 "ha">{laughs}]>'.encode() + QUAKEML + b"&e12;",
        "outside entity": f'<!DOCTYPE q [<!ENTITY e SYSTEM "{secret.as_uri()}">]>'.encode()
        + QUAKEML
        + b"&e;",
    }
    for name, content in files.items():
        (folder / name).write_bytes(content)
    with zipfile.ZipFile(folder / "zip bomb", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("a.isf", b"\n" * 80 * MEGABYTE)
    list(read_bulletin(caucasus, []))  # so that the capped process need not compile
    result = subprocess.run([sys.executable, "-c", CAPPED, caucasus, folder], capture_output=True, text=True)
    assert result.returncode == 0, result.stderr
    return json.loads(result.stdout)


@pytest.mark.parametrize("name", REFUSALS)
def test_past_a_limit_comes_a_clear_refusal(answers, name):
    assert REFUSALS[name] in answers[name].replace(name, "")
    assert "private words" not in answers[name]
