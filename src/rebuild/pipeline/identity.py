"""One id for each event. An exact repeat counts once; different events that share an id are told apart."""

import hashlib
from collections.abc import Iterator
from dataclasses import replace
from itertools import count, groupby, pairwise
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from rebuild.errors import Problem
from rebuild.pipeline.spill import Part, read_part
from rebuild.pipeline.workers import Workers
from rebuild.tables import BULLETIN_SCHEMAS, Bulletin, Indices


class _Claim(NamedTuple):
    """An event whose id is shared. Claims sort by what the event holds, not by where it was read."""

    event_id: str
    time_us: int
    digest: bytes
    part: int
    row: int


def settle_ids(
    parts: list[Part], ids: list[pa.Array], workers: Workers, problems: list[Problem]
) -> list[Part]:
    """The parts, with the changes that make ids unique. The earliest event keeps its id; the next is ID-2."""
    encoded = pa.concat_arrays(ids).dictionary_encode()
    codes = np.asarray(encoded.indices)
    shared = np.split(np.bincount(codes)[codes] > 1, np.cumsum([len(some) for some in ids])[:-1])
    tasks = [(index, parts[index], np.flatnonzero(rows)) for index, rows in enumerate(shared) if rows.any()]
    if not tasks:
        return parts
    claims = sorted(claim for some in workers.map(_claims, tasks) for claim in some)
    taken = set(encoded.dictionary.filter(pc.match_substring(encoded.dictionary, "-")).to_pylist())
    changes: list[dict[int, str | None]] = [{} for _ in parts]
    for claim, new_id in _new_ids(claims, taken):
        changes[claim.part][claim.row] = new_id
        reason = f"another event has this id; renamed {new_id}" if new_id else "an exact repeat; counted once"
        problems.append(Problem(str(parts[claim.part].source), None, claim.event_id, reason))
    return [replace(part, changes=change) for part, change in zip(parts, changes, strict=True)]


def _new_ids(claims: list[_Claim], taken: set[str]) -> Iterator[tuple[_Claim, str | None]]:
    for event_id, rivals in groupby(claims, key=lambda claim: claim.event_id):
        free = (name for number in count(2) if (name := f"{event_id}-{number}") not in taken)
        for earlier, claim in pairwise(rivals):
            yield claim, None if claim.digest == earlier.digest else next(free)


def _claims(task: tuple[int, Part, Indices]) -> list[_Claim]:
    index, part, rows = task
    bulletin = read_part(part).take(rows)
    ids = bulletin.events["event_id"].to_pylist()
    times_us = bulletin.primes()["time"].cast(pa.int64()).to_pylist()
    found = zip(ids, times_us, _digests(bulletin), rows.tolist(), strict=True)
    return [_Claim(event_id, time_us, digest, index, row) for event_id, time_us, digest, row in found]


def _digests(bulletin: Bulletin) -> list[bytes]:
    """For each event, a digest of every value in its rows."""
    digests = [hashlib.blake2b(digest_size=16) for _ in range(len(bulletin))]
    for name in BULLETIN_SCHEMAS:
        table = getattr(bulletin, name)
        if not table.num_rows:
            continue
        columns = [_as_text(column) for column in table.columns]
        rows = pc.binary_join_element_wise(*columns, "\x1f", null_handling="replace", null_replacement="\0")
        by_event = pa.ListArray.from_arrays(bulletin.offsets(table).astype(np.int32), rows.combine_chunks())
        for digest, text in zip(digests, pc.binary_join(by_event, "\x1e"), strict=True):
            digest.update(text.as_buffer())
    return [digest.digest() for digest in digests]


def _as_text(column: pa.ChunkedArray) -> pa.ChunkedArray:
    return (column.cast(pa.int64()) if pa.types.is_timestamp(column.type) else column).cast(pa.string())
