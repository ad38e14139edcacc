"""Focal mechanisms and moment tensors, from QuakeML and to it."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from rebuild.common.compiled import Array
from rebuild.formats.bulletins.quakeml import mapping
from rebuild.formats.bulletins.quakeml.elements import (
    ElementRows,
    EventChildren,
    either,
    element,
    first_of_each,
    flags,
    id_step,
    numbers_within,
    only,
    own_attribute,
    whole_element,
)
from rebuild.formats.bulletins.quakeml.mapping import Slot
from rebuild.formats.bulletins.quakeml.values import ElementLayout, Row, Values, is_rejected, short_id
from rebuild.formats.bulletins.writing import Passage
from rebuild.formats.files.text import joined
from rebuild.formats.files.xml_stream import XmlPart
from rebuild.tables import MECHANISM, TEXT

_SCHEMA = pa.schema(list(MECHANISM))
_NUMBERS = {field.name for field in MECHANISM if pa.types.is_floating(field.type)}


def _under(parent: str, parts: Mapping[str, Sequence[Slot]]) -> list[Slot]:
    return [slot._replace(path=f"{parent}{name}/{slot.path}") for name in parts for slot in parts[name]]


_FOCAL_MECHANISM = ElementLayout(
    _SCHEMA,
    (
        *_under("nodalPlanes/", mapping.PLANES),
        *_under("principalAxes/", mapping.AXES),
        *mapping.FOCAL_MECHANISM,
        Slot("author", "creationInfo/author"),
    ),
)
_MOMENT_TENSOR = ElementLayout(
    _SCHEMA,
    (mapping.MOMENT, *_under("", {"tensor": mapping.TENSOR}), Slot("author", "creationInfo/agencyID")),
)


def read_mechanisms(event: XmlPart, values: Values, is_ours: bool) -> Iterator[tuple[Row, list[str]]]:
    """Each mechanism, with the public ids of the origins that it was derived with and triggered by."""
    preferred = event.text("preferredFocalMechanismID")
    for part in event.all("focalMechanism"):
        if is_rejected(part):
            values.remarks["focal mechanisms that their author rejected are left out"] += 1
            continue
        shared = values.row(part, _FOCAL_MECHANISM, "focal mechanism") or {}
        public_id = part.text("@publicID")
        for position, tensor in enumerate(part.all("momentTensor") or [XmlPart(part.line)]):
            row = (values.row(tensor, _MOMENT_TENSOR, "moment tensor") or {}) | shared
            if not is_ours:
                if not _NUMBERS & row.keys():  # the ISC serves some that are empty
                    continue
                row["mechanism_id"] = short_id(public_id)
                row["method"] = short_id(part.text("methodID") or tensor.text("methodID"))
                row["preferred"] = bool(preferred) and public_id == preferred and not position
            yield row, [tensor.text("derivedOriginID"), part.text("triggeringOriginID")]


def mechanism_elements(lists: pa.Array, origins: EventChildren, is_placed: Array) -> list[Passage]:
    """The origins' mechanisms. Our `row` attribute is the position of a mechanism's origin."""
    owners = np.repeat(np.arange(len(lists)), pc.fill_null(pc.list_value_length(lists), 0))
    if not len(owners):
        return []
    rows = ElementRows(pa.Table.from_struct_array(lists.flatten()))
    events, origin_ids = origins.events[owners], origins.ids("origin").take(owners)
    ids = joined(origins.stems.take(owners), "/focalMechanism/", numbers_within(events))

    def is_whole(slots: Sequence[Slot]) -> Array:
        return np.all([rows.given(slot.column) for slot in slots], axis=0)

    def group(name: str, parts: Mapping[str, Sequence[Slot]], wanted: Array) -> pa.Array:
        texts = (element(key, rows.children(slots, wanted & is_whole(slots))) for key, slots in parts.items())
        return element(name, only(either(*texts), wanted))

    has_plane = np.any([is_whole(slots) for slots in mapping.PLANES.values()], axis=0)
    has_axes = is_whole(mapping.AXES["tAxis"]) & is_whole(mapping.AXES["pAxis"])
    has_tensor, has_moment = is_whole(mapping.TENSOR), rows.given(mapping.MOMENT.column)
    tensor = either(
        element("derivedOriginID", origin_ids),
        rows.children([mapping.MOMENT], has_moment),
        element("tensor", rows.children(mapping.TENSOR, has_tensor)),
    )
    tensor = joined('<momentTensor publicID="', ids, '/momentTensor">', tensor, "</momentTensor>")
    methods = [name and f"smi:local/method/{id_step(name)}" for name in rows.columns["method"].to_pylist()]
    is_hypocentre = is_placed & ~flags(origins.columns["centroid"])
    content = either(
        element("triggeringOriginID", only(origin_ids, is_hypocentre[owners])),
        group("nodalPlanes", mapping.PLANES, has_plane),
        group("principalAxes", mapping.AXES, has_axes),
        rows.children(mapping.FOCAL_MECHANISM, np.ones(rows.count, bool)),
        element("methodID", pa.array([method or None for method in methods], TEXT)),
        only(tensor, has_tensor | has_moment),
    )
    attributes = either(rows.own_attributes(), own_attribute(mapping.ROW, origins.numbers.take(owners)))
    is_preferred = first_of_each(events, flags(rows.columns["preferred"]), np.ones(rows.count, bool))
    preference = joined("  ", element("preferredFocalMechanismID", only(ids, is_preferred)), "\n")
    return [Passage(either(whole_element("focalMechanism", ids, attributes, content), preference), events)]
