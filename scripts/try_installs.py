"""Install the package as a stranger would, and follow the tutorial with it outside the checkout.

One clean environment gets the built wheel, and another gets the last commit by its git URL. Both take the
versions in constraints.txt, and use the same cache of tables and compiled code as the checkout.
With `--lowest`, one environment gets the wheel with the lowest version of each library that it allows.
"""

import csv
import math
import os
import re
import shlex
import shutil
import subprocess
import sys
import tomllib
import zipfile
from pathlib import Path
from tempfile import TemporaryDirectory
from time import monotonic

from playwright.sync_api import sync_playwright

CHECKOUT = Path(__file__).resolve().parents[1]
CAUCASUS = "obspy/io/iaspei/tests/data/19670130012028.isf"
TRUE_LATITUDE, TRUE_LONGITUDE = 41.0502, 44.2685  # the IASPEI origin in that file
MAX_MISLOCATION_KM = 10
KM_PER_DEG = 111.2


def main() -> None:
    with TemporaryDirectory(prefix="rebuild-installs-") as name:
        scratch = Path(name)
        wheel = build_wheel(scratch / "dist")
        check_contents(wheel)
        ways, pins = {"wheel": str(wheel), "git": f"git+{CHECKOUT.as_uri()}"}, CHECKOUT / "constraints.txt"
        if sys.argv[1:] == ["--lowest"]:
            ways, pins = {"the lowest versions": str(wheel)}, lowest_versions(scratch / "lowest.txt")
        for way, requirement in ways.items():
            started_s, home = monotonic(), scratch / f"séismes d'été ({way})"
            home.mkdir()
            install(requirement, pins, home / "venv")
            mislocation_km = rebuild_caucasus(home / "venv", home)
            follow_tutorial(home / "venv", home)
            elapsed_s = monotonic() - started_s
            print(
                f"From {way}: located {mislocation_km:.1f} km from the truth ({elapsed_s:.0f} s).", flush=True
            )
            shutil.rmtree(home)


def build_wheel(folder: Path) -> Path:
    """By way of the source distribution, so that it is tried too."""
    run(sys.executable, "-m", "build", "--outdir", folder, CHECKOUT, cwd=folder.parent)
    (wheel,) = folder.glob("*.whl")
    return wheel


def check_contents(wheel: Path) -> None:
    """The wheel must carry every file that git knows in the package and the workflow."""
    listed = run("git", "ls-files", "-z", "src", "Snakefile", "workflow", "profiles", cwd=CHECKOUT)
    wanted = {
        name.removeprefix("src/") if name.startswith("src/") else f"rebuild/snakefiles/{name}"
        for name in listed.split("\0")
        if (CHECKOUT / name).is_file()
    }
    with zipfile.ZipFile(wheel) as archive:
        if missing := wanted - set(archive.namelist()):
            sys.exit(f"{wheel.name} lacks {', '.join(sorted(missing))}")
    print(f"{wheel.name} carries all {len(wanted)} files.", flush=True)


def lowest_versions(path: Path) -> Path:
    """Write pins at the lower bounds of pyproject.toml. A constraint may name no extras."""
    wanted = tomllib.loads((CHECKOUT / "pyproject.toml").read_text())["project"]["dependencies"]
    path.write_text("".join(re.sub(r"(\[.*\])?>=", "==", each) + "\n" for each in wanted))
    return path


def install(requirement: str, pins: Path, venv: Path) -> None:
    run(sys.executable, "-m", "venv", venv, cwd=venv.parent)
    # Only what a run imports is compiled to bytecode, which halves the time.
    options = ["--no-compile", "--constraint", pins]
    run(venv / "bin/python", "-m", "pip", "install", *options, requirement, cwd=venv.parent)


def rebuild_caucasus(venv: Path, home: Path) -> float:
    """Returns the distance from the ground truth, in km."""
    (sample,) = venv.glob(f"lib/*/site-packages/{CAUCASUS}")
    bulletin, out = shutil.copy(sample, home / "Caucase été 1967.isf"), home / "résultats finaux"
    run(venv / "bin/rebuild", "init", cwd=home)
    run(venv / "bin/rebuild", "run", bulletin, "--config", "config.yaml", "--out", out, cwd=home)
    run(venv / "bin/rebuild", "status", out, "--check", cwd=home)
    with (out / "bulletin/catalogue.csv").open(encoding="utf-8") as file:
        (event,) = csv.DictReader(file)
    north_deg = float(event["latitude"]) - TRUE_LATITUDE
    east_deg = (float(event["longitude"]) - TRUE_LONGITUDE) * math.cos(math.radians(TRUE_LATITUDE))
    mislocation_km = KM_PER_DEG * math.hypot(north_deg, east_deg)
    if (event["status"], event["author"]) != ("located", "REBUILD") or mislocation_km > MAX_MISLOCATION_KM:
        sys.exit(f"the Caucasus event is not where it should be: {event}")
    return mislocation_km


def follow_tutorial(venv: Path, home: Path) -> None:
    for language, code in re.findall(
        r"(?ms)^```(\w+)\n(.*?)^```", (CHECKOUT / "docs/tutorial.md").read_text()
    ):
        if language == "python":
            run(venv / "bin/python", "-c", code, cwd=home)
            continue
        for program, *words in map(shlex.split, code.splitlines()):
            (look_at if words[0] == "view" else run)(venv / "bin" / program, *words, cwd=home)


def look_at(*command: str | Path, cwd: Path) -> None:
    """Start the viewer, and click the dot on its map."""
    environment = own_environment()
    with subprocess.Popen(
        [*command, "--no-browser"], cwd=cwd, env=environment, stdout=subprocess.PIPE
    ) as viewer:
        try:
            with sync_playwright() as playwright:
                page = playwright.chromium.launch(executable_path=shutil.which("chromium")).new_page()
                page.goto(re.search(r"http\S+", viewer.stdout.readline().decode())[0])
                page.wait_for_selector("body[data-shown]", state="attached")
                page.locator("#map .trace").last.locator(".point").click(force=True)
                page.get_by_text("Event 840268").wait_for()
        finally:
            viewer.terminate()


def own_environment() -> dict[str, str]:
    """Nothing of the checkout is on its import path."""
    return {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}


def run(*command: str | Path, cwd: Path) -> str:
    """A command's output."""
    result = subprocess.run(
        command, cwd=cwd, env=own_environment(), capture_output=True, text=True, check=False
    )
    if result.returncode:
        words = " ".join(map(str, command))
        sys.exit(f"{result.stdout}{result.stderr}\n{words} ended with status {result.returncode}")
    return result.stdout


if __name__ == "__main__":
    main()
