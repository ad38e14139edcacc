"""The polygons of a GeoJSON file."""

import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from rebuild.common.errors import InputError
from rebuild.tables.groups import Reals


def read_polygons(path: Path) -> list[list[Reals]]:
    """Each polygon's rings of [longitude, latitude]: its outline, then its holes."""
    try:
        polygons = [[_ring(ring) for ring in rings] for rings in _polygons(json.loads(path.read_bytes()))]
    except OSError as error:
        raise InputError(f"{path}: cannot read the polygon: {error.strerror}") from None
    except (ValueError, TypeError, KeyError, IndexError, AttributeError, RecursionError) as error:
        raise InputError(f"{path}: not GeoJSON with polygons: {error}") from None
    if not any(polygons):
        raise InputError(f"{path}: holds no Polygon or MultiPolygon")
    return [rings for rings in polygons if rings]


def _polygons(node: Any) -> Iterator[Any]:
    if node.get("type") == "Polygon":
        yield node["coordinates"]
    elif node.get("type") == "MultiPolygon":
        yield from node["coordinates"]
    for child in filter(None, (node.get("geometry"), *node.get("features", ()), *node.get("geometries", ()))):
        yield from _polygons(child)


def _ring(vertices: Any) -> Reals:
    ring = np.array([vertex[:2] for vertex in vertices], float)
    if len(ring) < 3 or ring.shape[1] != 2 or not (np.abs(ring) <= (360, 90)).all():
        raise ValueError("a ring needs three or more vertices of [longitude, latitude] in degrees")
    return ring
