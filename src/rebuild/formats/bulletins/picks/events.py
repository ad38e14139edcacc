"""The events that stand on their picks' rows, or in an associator's table that has x and y for a position."""

from collections.abc import Callable, Iterator, Sequence
from itertools import pairwise

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from rebuild.common.errors import Problem
from rebuild.formats.bulletins.chunks import cuts_at_repeats
from rebuild.formats.bulletins.picks.columns import EVENT_IDS, OF_EVENT, event_ids, row_times
from rebuild.formats.files.tabular.cells import Cells
from rebuild.formats.files.tabular.dates import DayOrder
from rebuild.formats.files.tabular.headings import LATITUDE, find_columns, heading
from rebuild.tables import ARRIVALS, EVENTS, MAGNITUDES, ORIGINS, BulletinTables, make_table

_PROJECTED = {"event_id": f"{EVENT_IDS} idx", "time": "time", "x": "x", "y": "y", "depth_km": "z"}
_POSITION = ("latitude", "longitude")
_NO_EPICENTRE = "x and y are in a projection that the file does not name, so its events have no epicentre"


def projected_places(names: Sequence[str]) -> dict[str, int]:
    """Where each column is; empty unless it is PyOcto's or GaMMA's table of events, with no latitude."""
    words = [heading(name).word for name in names]
    places = find_columns(words, _PROJECTED)
    if len(places) < len(_PROJECTED) or {*LATITUDE.split(), "station", "stationid"} & {*words}:
        return {}
    places |= find_columns(words, {"magnitude": "magnitude mag"})
    return {name if name == "event_id" else OF_EVENT + name: place for name, place in places.items()}


def with_position_settled(cells: Cells) -> Cells:
    """A bare latitude and longitude are the event's or the station's, whichever they stay the same for."""
    places = dict(cells.places)
    bare = [places.get(OF_EVENT + name, -1) for name in _POSITION]
    if min(bare) < 0 or heading(cells.rows.names[bare[0]]).word not in LATITUDE.split():
        return cells
    rows = pa.table(
        {name: cells.text(name) for name in (OF_EVENT + "latitude", "station", OF_EVENT + "time")}
    )
    rows = rows.append_column("event_id", event_ids(cells)).filter(cells.given(OF_EVENT + "latitude"))
    rows = rows.filter(rows["event_id"].is_valid())

    def kinds(*names: str) -> int:
        return len(rows.group_by(names, use_threads=False).aggregate([]))

    event = ("event_id", OF_EVENT + "time")
    same_for_event = kinds(*event) == kinds(*event, OF_EVENT + "latitude") < kinds(*event, "station")
    same_for_station = kinds("station") == kinds("station", OF_EVENT + "latitude")
    for name, place in zip(_POSITION, bare, strict=True):
        if same_for_event and places.get(name) == place:
            del places[name]
        elif same_for_station and kinds(*event) < kinds(*event, OF_EVENT + "latitude"):
            places.setdefault(name, places.pop(OF_EVENT + name))
    return Cells(cells.path, cells.rows, places, cells.problems)


class EventChunks:
    """Gives each event of one file once, however many rows repeat it."""

    def __init__(self, day_order: Callable[[], DayOrder]) -> None:
        self._day_order = day_order
        self._seen: set[str] = set()

    def add(self, table: Cells) -> Iterator[BulletinTables]:
        if OF_EVENT + "time" not in table:
            unused = "is passed over, since no column has the origin time"
            if table.places.get("latitude") != table.places.get(OF_EVENT + "latitude"):
                table.remark(table.given(OF_EVENT + "latitude"), OF_EVENT + "latitude", unused)
            return
        places = {name: at for name, at in table.places.items() if name in ("event_id", "date")}
        places |= {n.removeprefix(OF_EVENT): at for n, at in table.places.items() if n.startswith(OF_EVENT)}
        cells = Cells(table.path, table.rows, places, table.problems)
        ids = event_ids(cells)
        if "station" not in table:
            cells.complain(np.asarray(ids.is_null()), "event_id", "is no event's id", needed=True)
            cells.complain(~cells.given("time"), "time", "is empty", needed=True)
            table.problems.append(Problem(str(table.path), None, "", _NO_EPICENTRE, harm="none"))
        cells.kept &= self._firsts(pc.binary_join_element_wise(ids, cells.given_text("time"), " "))
        placed = cells.given("latitude") | cells.given("longitude")
        values = {
            "event_id": ids,
            "time": row_times(cells, self._day_order),
            **{name: pa.array(cells.degrees(name, placed), from_pandas=True) for name in _POSITION},
            "depth_km": pa.array(cells.numbers("depth_km", -15, 999), from_pandas=True),
            "magnitude": pa.array(cells.numbers("magnitude", -8, 12), from_pandas=True),
            "magnitude_type": cells.text("magnitude_type"),
        }
        yield from bare_events(pa.table(values).filter(cells.kept))

    def _firsts(self, keys: pa.Array) -> np.ndarray:
        new = [key for key in pc.unique(keys).drop_null().to_pylist() if key not in self._seen]
        self._seen.update(new)
        firsts = np.full(len(keys), False)
        firsts[np.asarray(pc.index_in(pa.array(new, keys.type), keys))] = True
        return firsts


def bare_events(table: pa.Table) -> Iterator[BulletinTables]:
    """Chunks of events with one origin each, from an `event_id`, a `time` and what else the table has."""
    if not len(table):
        return
    for start, stop in pairwise([*cuts_at_repeats(table["event_id"].combine_chunks()), len(table)]):
        rows = table[start:stop]
        ids, yes = rows["event_id"], np.full(len(rows), True)
        origins = {name: rows[name] for name in rows.column_names if name in ORIGINS.names}
        origins |= {"origin_id": ids, "prime": yes, "time_fixed": ~yes, "epicentre_fixed": ~yes}
        sizes = {name: rows[name] for name in rows.column_names if name in MAGNITUDES.names}
        magnitudes = make_table(MAGNITUDES, sizes | {"origin_id": ids, "preferred": yes})
        yield BulletinTables(
            make_table(EVENTS, {"event_id": ids}),
            make_table(ORIGINS, origins),
            magnitudes.filter(magnitudes["magnitude"].is_valid()),
            ARRIVALS.empty_table(),
        )
