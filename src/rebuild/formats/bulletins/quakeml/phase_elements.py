"""Our phase lines as QuakeML's arrivals, picks, amplitudes and station magnitudes."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from rebuild.common.compiled import Array
from rebuild.formats.bulletins.quakeml import mapping
from rebuild.formats.bulletins.quakeml.elements import (
    EventChildren,
    either,
    element,
    flags,
    only,
    own_attribute,
    plain_text,
    translated,
    whole_element,
)
from rebuild.formats.bulletins.writing import Passage
from rebuild.formats.files.text import joined
from rebuild.tables import REJECTED

_NAME_WIDTH = 32
_DURATION = "<type>END</type><category>duration</category><unit>s</unit>"


def arrival_elements(rows: EventChildren, has_origin: Array) -> Passage:
    """For the prime origin of each event that `has_origin`."""
    present = rows.given("time") & has_origin[rows.events]
    content = either(
        element("pickID", rows.ids("pick")),
        rows.children([mapping.PHASE], present),
        rows.children(mapping.FIT, present & ~rows.given("origin_id")),  # else they are about another origin
        _time_weights(rows, present),
        rows.children(mapping.OTHERS_DEFINING, present),
    )
    texts = whole_element("arrival", rows.ids("arrival"), "", content)
    return Passage(texts.filter(present), rows.events[present])


def _time_weights(rows: EventChildren, present: Array) -> pa.Array:
    """The analyst's weight, or 1, and 0 for a time that the origin did not use."""
    defining = rows.columns["time_defining"]
    # Where no time is marked as defining, nobody has said which were used.
    is_stated = np.isin(rows.events, rows.events[flags(defining)])
    left_out = is_stated & flags(pc.invert(defining))
    weighted = rows.given("weight")
    weights = pc.if_else(left_out, "0", plain_text(rows.columns["weight"]))
    return either(
        rows.children([mapping.TIME_DEFINING], present & is_stated & ~weighted),
        element(mapping.TIME_DEFINING.path, only(weights, weighted)),
    )


def reading_elements(rows: EventChildren, prime_ids: pa.Array) -> tuple[Passage, Passage]:
    """Each row's pick, amplitudes and station magnitude; and our own elements for rows with none of them.

    The first element of a row bears our attributes.
    """
    timed, measured, sized = (rows.given(name) for name in ("time", "amplitude_nm", "magnitude"))
    names = pc.coalesce(rows.columns["reported_phase"], rows.columns["phase"])
    hints = plain_text(pc.if_else(pc.equal(names, ""), None, names), _NAME_WIDTH)
    pick_ids, amplitude_ids = only(rows.ids("pick"), timed), only(rows.ids("amplitude"), measured)
    pick = either(rows.children((*mapping.PICK, mapping.COMMENT), timed), element("phaseHint", hints))
    amplitude = either(
        rows.children(mapping.AMPLITUDE, measured), _meanings(rows, names), element("pickID", pick_ids)
    )
    coda_s = element("value", plain_text(only(rows.columns["coda_duration_s"], timed)))
    coda = joined(element("genericAmplitude", coda_s), _DURATION, element("pickID", pick_ids))
    magnitude = either(
        element("originID", prime_ids.take(rows.events)),
        rows.children(mapping.STATION_MAGNITUDE, sized),
        element("amplitudeID", amplitude_ids),
    )
    attributes = rows.attributes(timed)
    link = pc.fill_null(own_attribute(mapping.PICK_ID, only(pick_ids, ~measured)), "")
    texts = either(
        whole_element("pick", pick_ids, attributes, pick),
        whole_element("amplitude", amplitude_ids, pc.if_else(timed, "", attributes), amplitude),
        whole_element("amplitude", rows.ids("duration"), "", coda),
        whole_element(
            "stationMagnitude",
            only(rows.ids("stationMagnitude"), sized),
            pc.if_else(timed | measured, link, attributes),
            magnitude,
        ),
    )
    return Passage(texts, rows.events), rows.own_elements("reading", attributes, ~(timed | measured | sized))


def _meanings(rows: EventChildren, phases: pa.Array) -> pa.Array:
    """The type, unit, magnitude hint and status of each row's amplitude."""
    measured = rows.given("amplitude_nm")
    phases, scales = only(phases, measured), only(rows.columns["magnitude_type"], measured)
    known = mapping.AMPLITUDE_OF_SCALE
    names = pc.coalesce(
        rows.columns["amplitude_type"],
        pc.if_else(pc.match_substring_regex(phases, mapping.AMPLITUDE_NAME), phases, None),
        translated(scales, list(known), list(known.values())),
        "A",  # QuakeML's "unspecified"
    )
    names = only(names, measured)
    # Under SeisComP's name, our ground motion would be taken for the amplitude of the trace.
    names = pc.if_else(pc.match_substring_regex(names, mapping.TRACE_AMPLITUDE), "AML", names)
    rejected = flags(rows.columns["amplitude_rejected"])
    return either(
        element("type", plain_text(names, _NAME_WIDTH)),
        element("unit", pc.if_else(pc.starts_with(names, mapping.VELOCITY_PREFIX), "m/s", "m")),
        element("magnitudeHint", plain_text(scales, _NAME_WIDTH)),
        element("evaluationStatus", only(pa.repeat(REJECTED, rows.count), rejected)),
    )
