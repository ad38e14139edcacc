"""What ISF says of a pick beside its phase line: the phase information sub-block, and `(#MEASURE ...)`."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from rebuild.common.compiled import Array
from rebuild.formats.bulletins.isf import layout
from rebuild.formats.bulletins.isf.comments import Comments, without_brackets
from rebuild.formats.bulletins.isf.lines import ASIDE, ASIDE_HEADER, IsfLines
from rebuild.formats.bulletins.isf.printing import blank_page, page_lines, print_column
from rebuild.formats.bulletins.isf.rows import IsfRows, days_since_1970, keys
from rebuild.formats.bulletins.writing import Passage
from rebuild.formats.files.text import joined, whole
from rebuild.tables import REAL, TEXT, BulletinTables, Indices, reals, with_columns

_LARGEST = {"time_uncertainty_s": 99.999, "weight": 1.0}
_PRINTED = tuple(column for column in layout.DETAIL if column.name in (*_LARGEST, "arrival_id"))
_PLAIN_ID = r"^[0-9A-Za-z][\w./:=+-]{0,10}$"
_CODA = rf"{layout.CODA_MEASURE}=(?P<value>\d{{1,9}}(?:\.\d*)?)"
# By column, the comment that gives it. The IRIS DMC adds those with the codes, as IMS1.0 has no place.
_MEASURES = {
    "coda_duration_s": rf"(?i)^{layout.MEASURE_COMMENT}\b.*\b{_CODA}(?:[\s+]|$)",
    "deployment": r'(?i)^IRIS\b.*\bFDSNNETWORKCODE="(?P<value>\w+)"',
    "location": r'(?i)^IRIS\b.*\bFDSNLOCATIONID="(?P<value>\w+)"',
}


def heads_details(lines: IsfLines, headers: Indices) -> Array:
    """Which of these headers of blocks aside are those of phase information, and not of effects."""
    return np.isin(lines.text[lines.starts[headers]], list(b"Nn"))


def add_details(lines: IsfLines, event_of_line: Indices, phases: IsfRows, comments: Comments) -> None:
    """Give phase lines what the sub-block says under their arrival ids, unless they say it themselves."""
    headers = np.flatnonzero(lines.kinds == ASIDE_HEADER)
    if not (wanted := heads_details(lines, headers)).any():
        return
    numbers = np.flatnonzero(lines.kinds == ASIDE)
    numbers = numbers[wanted[np.searchsorted(headers, numbers) - 1]]
    is_comment = np.asarray(pc.match_substring_regex(lines.strings(numbers), r"^ ?\("))
    kinds = np.zeros_like(lines.kinds)
    kinds[numbers[~is_comment]] = ASIDE
    rows = _read_rows(lines._replace(kinds=kinds))
    own, theirs = (keys(event_of_line[r.numbers], r.columns["arrival_id"]) for r in (rows, phases))
    targets = np.asarray(pc.fill_null(pc.index_in(own, theirs), -1))
    rows.reject(targets < 0, "no phase line of the event has its arrival id")
    phases.faults += rows.faults
    sources = pc.index_in(theirs, pc.if_else(rows.good, own, None), skip_nulls=True)
    columns = phases.columns
    for name in rows.columns.keys() - {"arrival_id", "date"}:
        values = pa.array(rows.columns[name], from_pandas=True).take(sources)
        columns[name] = pc.coalesce(columns[name], values) if name in columns else values
    days = pa.array(rows.columns["date"], from_pandas=True).cast(pa.int64()).take(sources)
    clock_us = np.asarray(pc.fill_null(columns["time"], 0)) % layout.DAY_US
    dated = pc.add(
        pc.multiply(days, layout.DAY_US), pa.array(clock_us, mask=np.asarray(columns["time"].is_null()))
    )
    columns["time"] = pc.coalesce(dated, columns["time"])
    owners = np.full(len(rows.numbers), -1)
    owners[rows.good] = phases.numbers[targets[rows.good]]
    _hand_over(lines, numbers[is_comment], np.append(-1, owners), rows.numbers, comments)


def _read_rows(lines: IsfLines) -> IsfRows:
    rows = IsfRows(lines, ASIDE, "phase information", layout.DETAIL)
    rows.read(layout.DETAIL)
    columns = rows.columns
    days = days_since_1970(columns["date"])
    rows.reject(np.isnan(days) & ~np.isnan(columns["date"]), "no valid date")
    columns["date"] = days
    rows.reject(np.asarray(columns["arrival_id"].is_null()), "no arrival id")
    rows.reject((columns["weight"] < 0) | (columns["weight"] > 1), "the time's weight is not from 0 to 1")
    rows.reject(columns["time_uncertainty_s"] < 0, "the time's uncertainty is below 0")
    return rows


def _hand_over(lines: IsfLines, numbers: Indices, owners: Indices, rows: Indices, comments: Comments) -> None:
    """The sub-block's comments go to the phase lines, but for those that are tied to its columns."""
    texts, owners = without_brackets(lines.strings(numbers)), owners[np.searchsorted(rows, numbers)]
    in_columns = np.asarray(pc.match_substring_regex(texts, r"(?i)^#(?:MIN|MAX|COREC|ORIG)\b"))
    if count := in_columns.sum():
        cause = f"{count} comments with ranges, corrections or original values are passed over, from here on"
        comments.remarks.append((int(numbers[in_columns][0]), cause))
    names_origin = np.asarray(pc.starts_with(texts, layout.ORIGIN_ID_COMMENT, ignore_case=True))
    kept = ~in_columns & ~names_origin & (owners >= 0)
    comments.add(texts.filter(kept), owners[kept], numbers[kept])


def take_measures(phases: IsfRows, comments: Comments) -> None:
    """Read the values that phase lines' comments give. A comment that says more than the value is kept."""
    found = comments.matching(rf"^(?:{layout.MEASURE_COMMENT}|IRIS)\b")
    if not len(found := found[np.isin(comments.owners[found], phases.numbers)]):
        return
    texts = comments.texts.take(found)
    for name, pattern in _MEASURES.items():
        values = pc.struct_field(pc.extract_regex(texts, pattern), "value")
        owners = pa.array(comments.owners[found], mask=np.asarray(values.is_null()))
        values = values.take(pc.index_in(pa.array(phases.numbers), owners))
        known = phases.columns.get(name)
        phases.columns[name] = values.cast(REAL) if known is None else pc.coalesce(values, known)
    comments.drop(found[np.asarray(pc.match_substring_regex(texts, rf"^{layout.MEASURE_COMMENT} {_CODA}$"))])


def measure_comments(arrivals: pa.Table) -> tuple[list[pa.Array], pa.Table]:
    """The comments that give coda durations, and the arrivals without the values so given."""
    if arrivals["coda_duration_s"].null_count == arrivals.num_rows:
        return [], arrivals
    durations_s = whole(arrivals["coda_duration_s"])
    said = pc.struct_field(
        pc.extract_regex(whole(arrivals["comments"]), f"(?im){_MEASURES['coda_duration_s']}"), "value"
    )
    measures = joined(f"{layout.CODA_MEASURE}=", durations_s.cast(TEXT))
    plain = pc.and_(pc.match_substring_regex(measures, f"^{_CODA}$"), said.is_null())
    placed = pc.or_kleene(plain, pc.equal(said.cast(REAL), durations_s))
    return (
        [pc.if_else(plain, joined(f" ({layout.MEASURE_COMMENT} ", measures, ")\n"), None)],
        with_columns(
            arrivals, {"coda_duration_s": pc.if_else(pc.fill_null(placed, False), None, durations_s)}
        ),
    )


def detail_lines(bulletin: BulletinTables) -> tuple[list[Passage], pa.Table]:
    """The sub-block's lines, and the arrivals without the values that these hold in full.

    A pick can have such a line only if its id is short, and its own within the event.
    """
    arrivals = bulletin.arrivals
    if all(arrivals[name].null_count == arrivals.num_rows for name in _LARGEST):
        return [], arrivals
    events, ids = bulletin.event_of(arrivals), whole(arrivals["arrival_id"])
    # A longer id is cut on its phase line, and may then look like another.
    pick = np.asarray(keys(events, pc.utf8_slice_codeunits(ids, 0, 11)).dictionary_encode().indices)
    named = np.asarray(pc.fill_null(pc.match_substring_regex(ids, _PLAIN_ID), False))
    named = named & (np.bincount(pick)[pick] == 1)
    shown, rest, listed = {"arrival_id": ids}, {}, np.zeros(len(ids), bool)
    for name, largest in _LARGEST.items():
        values = reals(arrivals[name])
        fits = named & (values >= 0) & (values <= largest)
        shown[name], listed = pa.array(values, mask=~fits), listed | fits
        rest[name] = np.where(fits & (np.round(values, 3) == values), np.nan, values)
    page = blank_page(int(listed.sum()), _PRINTED)
    for column in _PRINTED:
        print_column(page, column, shown[column.name].filter(listed))
    return [Passage(joined(page_lines(page), "\n"), events[listed])], with_columns(arrivals, rest)
