"""The public bulletin. It is data alone, so that the private one stays free to change its methods."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from tempfile import TemporaryDirectory

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from rebuild import tables
from rebuild.common.errors import InputError
from rebuild.formats.bulletins.shards import read_shard
from rebuild.stages.folder import LOOSE

_SHARD = "bulletin.parquet"


@dataclass(frozen=True, kw_only=True, repr=False)
class Bulletin:
    """Events with all that is known of them, as Arrow tables joined by `event_id`.

    `dataclasses.replace` makes a changed copy. Rows of an event that is not in `events` are passed over.
    """

    catalogue: pa.Table
    """A row for each event: its prime hypocentre and its magnitudes."""
    events: pa.Table
    origins: pa.Table
    magnitudes: pa.Table
    arrivals: pa.Table
    unassociated: pa.Table
    """Phase lines of no event."""
    problems: pa.Table
    """The `file`, `line`, `event` and `reason` of what the call that made this bulletin set aside."""

    def __repr__(self) -> str:
        return f"<Bulletin: {row_counts(self)}>"


def row_counts(result: object) -> str:
    return ", ".join(f"{name} {len(table):,}" for name, table in vars(result).items())


def published(whole: tables.BulletinTables, catalogue: pa.Table, problems: pa.Table) -> Bulletin:
    parts = {name: getattr(whole, name) for name in tables.BULLETIN_SCHEMAS}
    return Bulletin(catalogue=catalogue, **parts, unassociated=whole.loose, problems=problems)


def catalogue_of(bulletin: Bulletin) -> pa.Table:
    """The catalogue's rows of the events that the bulletin still has."""
    catalogue = conformed(bulletin.catalogue, tables.CATALOGUE, "catalogue")
    ids = conformed(bulletin.events, tables.EVENTS, "events")["event_id"].combine_chunks()
    return catalogue.filter(pc.is_in(catalogue["event_id"], ids))


def conformed(table: pa.Table, schema: pa.Schema, name: str) -> pa.Table:
    """A user's table in our types, which a trip through pandas changes. Other columns are left out."""
    if not isinstance(table, pa.Table):
        raise TypeError(f"{name} must be a pyarrow.Table, not {type(table).__name__}")
    columns = {}
    for field in schema:
        if field.name in table.column_names:
            try:
                columns[field.name] = table[field.name].cast(field.type)
            except pa.ArrowException as error:
                raise InputError(f"{name}: column {field.name} is not {field.type}: {error}") from None
    return tables.make_table(schema, columns)


def checked(bulletin: Bulletin) -> tables.BulletinTables:
    """The private bulletin, whose tables agree."""
    with as_shards(bulletin) as folder:
        (whole,) = read_shard(folder / "events" / _SHARD, [])
    return replace(whole, loose=conformed(bulletin.unassociated, tables.ARRIVALS, LOOSE))


@contextmanager
def as_shards(bulletin: Bulletin) -> Iterator[Path]:
    """A temporary folder of shards. Users edit the tables, so they get the checks of edited shards."""
    if not isinstance(bulletin, Bulletin):
        raise TypeError(f"expected a rebuild.Bulletin, not {type(bulletin).__name__}")
    with TemporaryDirectory(prefix="rebuild-") as scratch:
        for name, schema in {**tables.BULLETIN_SCHEMAS, LOOSE: tables.ARRIVALS}.items():
            table = conformed(getattr(bulletin, name), schema, name)
            if name != LOOSE or table.num_rows:
                Path(scratch, name).mkdir()
                pq.write_table(table, Path(scratch, name, _SHARD))
        try:
            yield Path(scratch)
        except InputError as error:
            shard = str(Path(scratch, "events", _SHARD))
            raise InputError(str(error).replace(shard, "the bulletin")) from None
