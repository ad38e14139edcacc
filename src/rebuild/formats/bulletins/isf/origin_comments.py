"""The origins' columns that ISF holds in formatted comments: `centroid` and `mechanisms`."""

from itertools import pairwise
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from rebuild.formats.bulletins.isf.comments import Comments
from rebuild.formats.bulletins.isf.layout import CENTROID_COMMENT
from rebuild.formats.bulletins.isf.mechanism_reading import KEYWORDS, read_mechanisms
from rebuild.formats.bulletins.isf.mechanism_writing import mechanism_comments
from rebuild.formats.files.text import whole
from rebuild.tables import ORIGINS, TEXT, Indices, with_columns

_CENTROID = rf"(?im)^ *{CENTROID_COMMENT} *$"
_MECHANISMS = ORIGINS.field("mechanisms").type


def take_origin_values(comments: Comments, origins: Indices) -> dict[str, Any]:
    """The columns for the origins on these lines. The comments that gave them are dropped."""
    columns = {}
    if len(marks := _owned(comments, _CENTROID, origins)):
        columns["centroid"] = pc.if_else(np.isin(origins, comments.owners[marks]), True, None)
        comments.drop(marks)
    if len(heads := _owned(comments, f"^(?:{KEYWORDS})", origins)):
        owners = np.unique(comments.owners[heads])
        lists = pa.array(_take_mechanisms(comments, owners), _MECHANISMS)
        columns["mechanisms"] = lists.take(pc.index_in(pa.array(origins), pa.array(owners)))
    return columns


def _owned(comments: Comments, pattern: str, origins: Indices) -> Indices:
    found = comments.matching(pattern)
    return found[np.isin(comments.owners[found], origins)] if len(found) else found


def _take_mechanisms(comments: Comments, owners: Indices) -> list[list[dict[str, Any]] | None]:
    positions = np.flatnonzero(np.isin(comments.owners, owners))
    texts = comments.texts.take(positions).to_pylist()
    spans = pairwise([*np.searchsorted(comments.owners[positions], owners).tolist(), len(texts)])
    lists, read, rest, rest_owners = [], [], [], []
    for owner, (start, stop) in zip(owners.tolist(), spans, strict=True):
        found = read_mechanisms(texts[start:stop])
        lists.append(found.mechanisms or None)
        read += [start + at for at in found.read]
        rest += found.rest
        rest_owners += [owner] * len(found.rest)
        comments.remarks += [(int(comments.numbers[positions[start + at]]), why) for at, why in found.faults]
    comments.drop(positions[read])
    # On the origin's own line, so that they come first however its comments were ordered.
    lines = np.array(rest_owners, np.int64)
    comments.add(pa.array(rest, TEXT), lines, lines)
    return lists


def origin_comments(origins: pa.Table) -> tuple[list[pa.Array], pa.Table]:
    """The lines that give these columns, and the origins with the comments that remain to be written."""
    notes, comments = [], whole(origins["comments"])
    if origins["centroid"].null_count < origins.num_rows:
        said = pc.fill_null(pc.match_substring_regex(comments, _CENTROID), False)
        notes.append(
            pc.if_else(pc.and_not(whole(origins["centroid"]), said), f" ({CENTROID_COMMENT})\n", None)
        )
    if origins["mechanisms"].null_count == origins.num_rows:
        return notes, origins
    given = whole(origins["mechanisms"].is_valid())
    blocks, others = [], []
    for mechanisms, text in zip(
        origins["mechanisms"].filter(given).to_pylist(), comments.filter(given).to_pylist(), strict=True
    ):
        lines, rest = mechanism_comments(
            [*filter(None, mechanisms)], [] if text is None else text.split("\n")
        )
        blocks.append("".join(f" ({line})\n" for line in lines))
        others.append("\n".join(rest) if rest else None)
    notes.append(pc.replace_with_mask(pa.nulls(len(given), TEXT), given, pa.array(blocks, TEXT)))
    comments = pc.replace_with_mask(comments, given, pa.array(others, TEXT))
    return notes, with_columns(origins, {"comments": comments})
