"""`rebuild compare`, as a batch job calls it."""

import csv

import pytest
from analysis.catalogues import catalogue
from pipeline.samples import rebuild, run_here, write_copies

from rebuild.analysis.comparison import compare_catalogues
from rebuild.cli.compare import broken_limits
from rebuild.config import Settings
from rebuild.config.sections.comparison import ComparisonSettings

HEADER = "time,latitude,longitude\n"


def table(path):
    return list(csv.DictReader(path.read_text().splitlines()))


@pytest.fixture(scope="module")
def home(caucasus, tmp_path_factory):
    folder = tmp_path_factory.mktemp("compare")
    write_copies(caucasus, folder / "a.isf", [("a", "1970/01/05"), ("b", "1971/01/06")])
    (folder / "far.csv").write_text(HEADER + "1999-01-01T00:00:00,1,2\nyesterday,1,2\n")
    (folder / "bad.csv").write_text(HEADER + "yesterday,1,2\n")
    (folder / "lost.csv").write_text(HEADER)
    run_here(Settings(inputs=(str(folder / "a.isf"),), out=folder / "ak135"), "compare")
    return folder


def test_a_run_against_itself_gives_zeros(home, tmp_path):
    limits = "--max-shift-km 0 --max-median-depth-km 0 --max-median-time-s 0 --max-lost 0 --max-gained 0"
    result = rebuild("compare", "ak135", "ak135", "--out", tmp_path, *limits.split(), cwd=home)
    assert result.returncode == 0, result.stderr
    for name in ("summary", "by_region", "by_year"):
        figures = {
            cell for row in table(tmp_path / f"{name}.csv") for key, cell in row.items() if "shift" in key
        }
        assert figures - {""} == {"0"}
    assert len(table(tmp_path / "shifts.csv")) == 2
    assert len(table(tmp_path / "entropy.csv")) == 50


def test_another_model_shows_shifts_and_fails_a_tight_limit(home, tmp_path):
    run_here(Settings(inputs=(str(home / "a.isf"),), out=home / "iasp91", model={"name": "iasp91"}))
    result = rebuild("compare", "ak135", "iasp91", "--out", tmp_path, "--max-median-km", 0.001, cwd=home)
    assert result.returncode == 1
    assert "--max-median-km is 0.001" in result.stderr
    assert [0.001 < float(row["shift_km"]) < 10 for row in table(tmp_path / "shifts.csv")] == [True, True]
    assert rebuild("compare", "ak135", "iasp91", "--max-median-km", 10, cwd=home).returncode == 0


def test_a_run_against_its_bulletin_gives_the_runs_own_comparison(home, tmp_path):
    assert rebuild("compare", "ak135", "a.isf", "--out", tmp_path, cwd=home).returncode == 0
    for name in ("shifts.csv", "entropy.csv"):
        assert table(tmp_path / name) == table(home / "ak135/comparison" / name) != []


def test_no_limit_passes_when_nothing_matched(home, tmp_path):
    result = rebuild("compare", "ak135", "far.csv", "--out", tmp_path, "--max-median-km", 1e6, cwd=home)
    assert result.returncode == 1
    assert "no event is located in both" in result.stderr
    assert [len(table(tmp_path / f"{name}.csv")) for name in ("gained", "lost", "problems")] == [2, 1, 1]


@pytest.mark.parametrize("scale", ["ml", "mb_lg", "ms_mle", "reported_magnitude"])
def test_every_magnitude_is_limited(scale):
    new, old = (catalogue([0], [0], [0], **{scale: [value]}) for value in (2.4, 2.0))
    comparison = compare_catalogues(new, old, ComparisonSettings())
    assert "gives 0.4" in broken_limits(comparison, {"--max-median-magnitude": 0.1})[0]


def test_limits_go_by_the_size_of_a_change_and_need_something_to_measure():
    new, old = catalogue([0], [0], [0], mb=[4.0]), catalogue([0, 9], [0, 9], [3, 999], mb=[4.5, 4.5])
    comparison = compare_catalogues(new, old, ComparisonSettings())
    for flag, figure in {"--max-median-time-s": 3, "--max-median-magnitude": 0.5, "--max-lost": 1}.items():
        assert broken_limits(comparison, {flag: figure - 0.1})
        assert not broken_limits(comparison, {flag: figure})
    for flag in ("--max-median-depth-km", "--max-entropy-increase"):
        assert "cannot be checked" in broken_limits(comparison, {flag: 99})[0]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("ak135 missing.csv", "missing.csv: no such file"),
        ("ak135 bad.csv", 'line 2: time "yesterday"'),
        ("ak135 a.isf --out ak135", "holds a run"),
        ("ak135 lost.csv --out .", "both an input and an output"),
        ("ak135 a.isf --out a.isf", "cannot write results there"),
        ("ak135 a.isf --max-median-km nan", "Invalid value for '--max-median-km'"),
    ],
)
def test_bad_input_exits_with_2(home, arguments, message):
    result = rebuild("compare", *arguments.split(), cwd=home)
    assert (result.returncode, "Traceback" in result.stderr) == (2, False)
    assert message in result.stderr


def test_an_event_not_located_is_told_from_an_absent_one_and_both_count_against_a_limit(tmp_path):
    def write(name, statuses):
        lines = [f"{day},2001-01-0{day}T00:00:00,1,2,{status}\n" for day, status in statuses.items()]
        (tmp_path / name).write_text("event_id,time,latitude,longitude,status\n" + "".join(lines))

    write("new.csv", {1: "located", 2: "no convergence", 3: "no convergence", 5: "located"})
    write("old.csv", {**dict.fromkeys((1, 2, 3, 4), "located"), 5: "no convergence"})
    limits = "--max-lost 2 --max-gained 0"
    result = rebuild("compare", "new.csv", "old.csv", "--out", "out", *limits.split(), cwd=tmp_path)
    assert result.returncode == 1
    for words in (
        "1 absent from NEW, 2 in NEW but not located",
        "0 absent from OLD, 1 in OLD but not located",
    ):
        assert words in result.stdout and words in result.stderr
    (summary,) = table(tmp_path / "out/summary.csv")
    names = "lost absent_from_new not_located_in_new gained absent_from_old not_located_in_old"
    assert [int(summary[name]) for name in names.split()] == [3, 1, 2, 1, 0, 1]
    assert [row["in_both"] for row in table(tmp_path / "out/lost.csv")] == ["true", "true", "false"]
