from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from rebuild.common.errors import InputError
from rebuild.config import Settings, load_settings

CHECKOUT = Path(__file__).parents[2]


def written(tmp_path, text, encoding="utf-8"):
    path = tmp_path / "settings.yaml"
    path.write_text(text, encoding=encoding)
    return path


def test_the_default_file_differs_from_the_defaults_only_in_its_input():
    settings = load_settings([CHECKOUT / "config.yaml"])
    assert settings.inputs
    assert settings == Settings(inputs=settings.inputs)


def test_flags_win_over_assignments_and_those_over_the_file(tmp_path):
    path = written(tmp_path, "out: a\nmodel: {name: prem}\njobs: {batch_lines: 5, chunk_lines: 6}")
    settings = load_settings([path], ["out=b", "jobs.batch_lines=7"], {"out": "c"})
    assert (settings.out, settings.model.name) == (Path("c"), "prem")
    assert (settings.jobs.batch_lines, settings.jobs.chunk_lines) == (7, 6)


@pytest.mark.parametrize("code", ["NO", "007", "ON", "1e3", "NULL", "0x1F"])
def test_agency_codes_stay_text(tmp_path, code):
    assert load_settings([written(tmp_path, f"locator:\n  author: {code}")]).locator.author == code
    assert load_settings([], [f"locator.author={code}"]).locator.author == code


def test_assignments_take_lists_null_and_awkward_paths():
    settings = load_settings([], ["stations=[a.csv, b.csv]", "inputs=*.isf #1: x", "locator.depth_grid=null"])
    assert settings.stations == (Path("a.csv"), Path("b.csv"))
    assert settings.inputs == ("*.isf #1: x",)
    assert settings.locator.depth_grid is None


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_other_encodings(tmp_path, encoding):
    assert load_settings([written(tmp_path, "out: résultats", encoding)]).out == Path("résultats")


@pytest.mark.parametrize(
    ("assignment", "message"),
    [
        ("model.nmae=x", r"unknown setting model.nmae \(did you mean model.name\?\)"),
        ("no.such.key=1", "unknown setting no.such.key"),
        ("jobs.batch_lines=many", "jobs.batch_lines cannot be 'many'"),
        ("model=ak135", "group of settings"),
        ("model.name", "expected dotted.key=value"),
        ("inputs=[a", "not valid YAML"),
    ],
)
def test_a_bad_assignment_is_named(assignment, message):
    with pytest.raises(InputError, match=message):
        load_settings([], [assignment])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("out: a\n  b: c", "line 2"),
        ("- a list", "key: value"),
        ("out: !!python/object/apply:os.getcwd []", "not valid YAML"),
    ],
)
def test_a_bad_file_is_named(tmp_path, text, message):
    with pytest.raises(InputError, match=f"settings.yaml.*{message}"):
        load_settings([written(tmp_path, text)])


@given(st.sampled_from(["out", "model", "model.name", "jobs.max_cores", "out.x", ".", ""]), st.text())
def test_any_assignment_gives_settings_or_a_clear_error(key, value):
    try:
        assert isinstance(load_settings([], [f"{key}={value}"]), Settings)
    except InputError as error:
        assert str(error)


CLEAN = "out: 'résultats 1'\nlocator:\n  author: ME\n  inversion:\n    sill_s2: 0.6\noutput:\n  isf: ims1.0\n"
SAVED_FORMS = {
    "windows": CLEAN.replace("\n", "\r\n").encode("cp1252"),
    "old mac": CLEAN.replace("\n", "\r").encode("latin-1"),
    "utf-16 with no mark": CLEAN.encode("utf-16-le"),
    "utf-32": CLEAN.encode("utf-32"),
    "tabs": CLEAN.replace("  ", "\t").replace(": ", ":\t").encode(),
    "pasted from a page": CLEAN.replace("  ", "\xa0\xa0").replace("'r", "“r").replace("1'", "1”").encode(),
    "padded": CLEAN.replace("\n", "  \t\n\n").encode(),
    "capitals": CLEAN.replace("locator", "Locator").replace("isf: ims", "ISF: IMS").encode(),
}


@pytest.mark.parametrize("form", SAVED_FORMS)
def test_saved_forms_give_the_clean_settings(tmp_path, form):
    (tmp_path / "saved.yaml").write_bytes(SAVED_FORMS[form])
    settings = load_settings([tmp_path / "saved.yaml"])
    assert settings == load_settings([written(tmp_path, CLEAN)])
    assert (settings.out, settings.locator.inversion.sill_s2) == (Path("résultats 1"), 0.6)


def test_what_could_be_misread_is_refused(tmp_path):
    with pytest.raises(InputError, match=r"line 8: .*locator is given twice"):
        load_settings([written(tmp_path, CLEAN + "locator:\n  author: YOU\n")])
    with pytest.raises(InputError, match=r"line 2: .*save it as UTF-8"):
        load_settings([written(tmp_path, "# Настройки\nout: итоги", "cp1251")])
    with pytest.raises(InputError, match="sill_s2 cannot be '0,6'"):
        load_settings([written(tmp_path, CLEAN.replace("0.6", "0,6"))])
