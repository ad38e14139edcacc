"""A month's relocation as it is stored between the rules."""

from collections.abc import Iterable
from pathlib import Path
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc

from rebuild.pipeline.folder import RunFolder, read_json
from rebuild.pipeline.ledger import Made, Record, stamp
from rebuild.pipeline.shards import read_table, write_table
from rebuild.tables import LOCATED, Relocation

FIRST_PASS, SECOND_PASS = "relocate", "relocate_again"


def month_records(folder: RunFolder, stage: str, months: Iterable[str]) -> dict[str, Record]:
    return {month: read_json(folder.month_file(stage, month, "json")) for month in months}


def write_result(folder: RunFolder, stage: str, month: str, relocation: Relocation, **facts: Any) -> Made:
    paths = [folder.month_file(stage, month, f"{name}.parquet") for name in Relocation._fields]
    for table, path in zip(relocation, paths, strict=True):
        write_table(table, path)
    return Made(month, stamp(folder, paths), {"located": count_located(relocation.catalogue), **facts})


def read_result(folder: RunFolder, record: Record) -> Relocation:
    return Relocation(*(read_table(folder.root / name) for name in record["files"]))


def catalogue_file(folder: RunFolder, record: Record) -> Path:
    return folder.root / next(iter(record["files"]))


def count_located(catalogue: pa.Table) -> int:
    return int(pc.sum(pc.equal(catalogue["status"], LOCATED), min_count=0).as_py())
