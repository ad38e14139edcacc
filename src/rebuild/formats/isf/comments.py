"""Comment lines: whose they are, and the formatted ones that stand for a value."""

from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from rebuild.formats.isf.layout import FULL_COMMENT, PRIME_COMMENT
from rebuild.formats.isf.lines import BLANK, COMMENT, MAGNITUDE, ORIGIN, PHASE, Lines
from rebuild.tables import Indices

_STRUCTURAL = ("prime", "comments", "references")


def join_by_owner(texts: pa.Array, owners: Indices, wanted: Indices) -> pa.Array:
    """For each of `wanted`, the texts that it owns, one a line; null if it owns none."""
    if not len(owners):
        return pa.nulls(len(wanted), pa.string())
    order = np.argsort(owners, kind="stable")
    distinct, firsts = np.unique(owners[order], return_index=True)
    lists = pa.ListArray.from_arrays(np.append(firsts, len(order)).astype(np.int32), texts.take(order))
    return pc.binary_join(lists, "\n").take(pc.index_in(pa.array(wanted), pa.array(distinct)))


class Comments:
    """A comment belongs to the row above it or, under a title or header, to its event's first line."""

    def __init__(self, lines: Lines) -> None:
        every = np.arange(len(lines.kinds))
        numbers = np.flatnonzero(lines.kinds == COMMENT)
        above = np.maximum.accumulate(np.where(np.isin(lines.kinds, (COMMENT, BLANK)), 0, every))[numbers]
        event_start = np.maximum.accumulate(np.where(lines.opens_event, every, 0))[numbers]
        on_row = np.isin(lines.kinds[above], (ORIGIN, MAGNITUDE, PHASE))
        texts = pc.replace_substring_regex(lines.strings(numbers), r"^ ?\((.*?)\)?$", r"\1")
        # An event with no title starts at an origin line, so events are told apart by a negative key.
        owners = np.where(on_row, above, ~event_start)
        is_prime = np.asarray(pc.equal(pc.ascii_upper(pc.ascii_trim_whitespace(texts)), PRIME_COMMENT))
        is_prime = is_prime & (lines.kinds[above] == ORIGIN)
        self.prime_lines = owners[is_prime]
        self.texts, self.owners = texts.filter(~is_prime), owners[~is_prime]

    def apply(self, schema: pa.Schema, owners: Indices, columns: dict[str, Any]) -> None:
        """Give these rows their `comments`, and the values that `(#FULL column value)` holds for them."""
        mine = np.isin(self.owners, owners)
        texts, text_owners = self.texts.filter(mine), self.owners[mine]
        parts = pc.extract_regex(texts, rf"^{FULL_COMMENT} (?P<name>\w+) (?P<value>.*)$")
        names, values = pc.struct_field(parts, "name"), pc.struct_field(parts, "value")
        ordinary = np.ones(len(texts), bool)
        for name in set(pc.unique(names).to_pylist()) & set(columns) - set(_STRUCTURAL):
            chosen = np.asarray(pc.fill_null(pc.equal(names, name), False))
            kind = schema.field(name).type
            try:
                full = values.filter(chosen).cast(kind)
            except pa.ArrowInvalid:
                continue  # it stays a comment
            full = full.take(pc.index_in(pa.array(owners), pa.array(text_owners[chosen])))
            columns[name] = pc.coalesce(full, pa.array(columns[name], from_pandas=True).cast(kind))
            ordinary &= ~chosen
        columns["comments"] = join_by_owner(texts.filter(ordinary), text_owners[ordinary], owners)
