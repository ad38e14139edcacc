"""Bulletins to ISF 2.1."""

import gzip
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO, NamedTuple, cast

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from rebuild.compiled import Array
from rebuild.formats.chunks import split
from rebuild.formats.isf import layout
from rebuild.formats.isf.layout import Column
from rebuild.formats.isf.printing import blank_page, page_lines, print_column
from rebuild.formats.text import calendar_text, joined, rounded_us, whole, write_strings
from rebuild.storage import atomic
from rebuild.tables import Bulletin, Indices

_PIECE_ROWS = 20_000  # a page of these stays in the processor's cache
_GZIP_LEVEL = 1
_ORIGIN_STEP_US, _ARRIVAL_STEP_US = 10_000, 1_000
_ID_WIDTH = 11


class _Section(NamedTuple):
    """Texts of whole lines, and the position of the event that each is for."""

    texts: pa.Array
    events: Indices


def write_isf(bulletins: Iterable[Bulletin], path: Path, title: str = "Rebuilt bulletin") -> None:
    """Stream bulletins to one ISF 2.1 file, compressed if its name ends in `.gz`."""
    with _output(path) as file:
        file.write(f"DATA_TYPE BULLETIN ISF2.1:short\n{' '.join(title.split())}\n".encode())
        for bulletin in bulletins:
            for piece in _pieces(bulletin):
                write_strings(_texts(piece), file)
        file.write(b"\nSTOP\n")


@contextmanager
def _output(path: Path) -> Iterator[BinaryIO]:
    with atomic(path) as partial, partial.open("wb") as file:
        if path.suffix.lower() != ".gz":
            yield file
            return
        # No name and no time in the header, so that equal bulletins are equal files.
        with gzip.GzipFile("", "wb", _GZIP_LEVEL, file, mtime=0) as compressed:
            yield cast(BinaryIO, compressed)


def _pieces(bulletin: Bulletin) -> Iterator[Bulletin]:
    if not len(bulletin):
        return
    owners = [
        bulletin.event_of(table) for table in (bulletin.origins, bulletin.magnitudes, bulletin.arrivals)
    ]
    rows = np.bincount(np.concatenate(owners))
    _, cuts = np.unique((np.cumsum(rows) - rows) // _PIECE_ROWS, return_index=True)
    yield from split(bulletin, owners, cuts.tolist())


def _texts(bulletin: Bulletin) -> pa.Array:
    """All the text of the events, in the order that it is written."""
    every = np.arange(len(bulletin))
    references = whole(bulletin.events["references"])
    cited = np.asarray(references.is_valid())
    origins = _Section(_origin_texts(bulletin.origins), bulletin.event_of(bulletin.origins))
    magnitudes = _Section(
        _row_texts(bulletin.magnitudes, layout.MAGNITUDE, {}), bulletin.event_of(bulletin.magnitudes)
    )
    sections = [
        _Section(_title_texts(bulletin.events), every),
        *_block(layout.ORIGIN_HEADER, origins),
        *_block(layout.REFERENCE_HEADER, _Section(joined(references.filter(cited), "\n"), every[cited])),
        *_block(layout.MAGNITUDE_HEADER, magnitudes),
        *_block(layout.PHASE_HEADER, _phase_section(bulletin)),
    ]
    order = np.argsort(np.concatenate([section.events for section in sections]), kind="stable")
    return pa.concat_arrays([section.texts for section in sections]).take(order)


def _block(header: str, rows: _Section) -> list[_Section]:
    """The rows, under a header in each event that has any, and with a blank line after them."""
    events = np.unique(rows.events)
    return [
        _Section(pa.repeat(f"{header}\n", len(events)), events),
        rows,
        _Section(pa.repeat("\n", len(events)), events),
    ]


def _title_texts(events: pa.Table) -> pa.Array:
    ids, sources = whole(events["event_id"]), whole(events["source_ids"])
    word = pc.replace_substring_regex(ids, r"\s", "_")
    title = pc.fill_null(_on_one_line(whole(events["title"])), "")
    lines = pc.ascii_rtrim_whitespace(joined("Event ", pc.utf8_lpad(word, _ID_WIDTH), " ", title))
    notes = [
        _full_comments("event_id", ids, pc.not_equal(word, ids)),
        _full_comments("source_ids", sources, pc.not_equal(sources, ids)),
    ]
    return _with_comments(lines, notes, events)


def _origin_texts(origins: pa.Table) -> pa.Array:
    calendar = calendar_text(whole(origins["time"]), _ORIGIN_STEP_US)
    derived = {
        "date": pc.replace_substring(pc.utf8_slice_codeunits(calendar, 0, 10), "-", "/"),
        "clock": pc.utf8_slice_codeunits(calendar, 11, 22),
    }
    prime = pc.if_else(whole(origins["prime"]), f" ({layout.PRIME_COMMENT})\n", None)
    return _row_texts(origins, layout.ORIGIN, derived, prime)


def _phase_section(bulletin: Bulletin) -> _Section:
    arrivals = bulletin.arrivals
    events, times = bulletin.event_of(arrivals), whole(arrivals["time"])
    derived = {
        "clock": pc.utf8_slice_codeunits(calendar_text(times, _ARRIVAL_STEP_US), 11),
        "reported_phase": joined(layout.REPORTED_MARK, whole(arrivals["reported_phase"])),
    }
    origin_us = rounded_us(whole(bulletin.primes()["time"]), _ORIGIN_STEP_US).take(events)
    delay_us = pc.add(pc.subtract(rounded_us(times, _ARRIVAL_STEP_US), origin_us), layout.EARLIEST_ARRIVAL_US)
    on_another_day = pc.or_(pc.less(delay_us, 0), pc.greater_equal(delay_us, layout.DAY_US))
    dates = _full_comments("time", times, on_another_day)
    return _Section(_row_texts(arrivals, layout.PHASE, derived, dates), events)


def _row_texts(
    table: pa.Table, columns: tuple[Column, ...], derived: Mapping[str, pa.Array], *first_notes: pa.Array
) -> pa.Array:
    """Each row's line and comments. `derived` holds the columns that need work before printing."""
    page = blank_page(table.num_rows, columns)
    notes = list(first_notes)
    for column in columns:
        values = derived[column.name] if column.name in derived else whole(table[column.name])
        unfit = print_column(page, column, values)
        if unfit.any():
            notes.append(_full_comments(column.name, whole(table[column.name]), unfit))
    return _with_comments(page_lines(page), notes, table)


def _full_comments(name: str, values: pa.Array, wanted: pa.Array | Array) -> pa.Array:
    text = _on_one_line(pc.if_else(wanted, values, None).cast(pa.string()))
    return joined(f" ({layout.FULL_COMMENT} {name} ", text, ")\n")


def _with_comments(lines: pa.Array, notes: list[pa.Array], table: pa.Table) -> pa.Array:
    comments = joined(" (", pc.replace_substring_regex(whole(table["comments"]), r"\r\n?|\n", ")\n ("), ")\n")
    given = [part for part in (*notes, comments) if part.null_count < len(part)]
    return pc.binary_join_element_wise(lines, "\n", *given, "", null_handling="replace")


def _on_one_line(texts: pa.Array) -> pa.Array:
    return pc.replace_substring_regex(texts, r"[\r\n]+", " ")
