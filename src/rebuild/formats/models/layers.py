"""A layered velocity model, in whichever of the usual layouts it comes."""

import math
import re
from collections.abc import Iterator
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

import numpy as np

from rebuild.common.errors import InputError
from rebuild.earth.layers import Layers, stack_layers
from rebuild.formats.files.opening import head
from rebuild.formats.models.rows import Lines, cells, is_number, leading_numbers, read_lines
from rebuild.formats.stations.seisan import is_station0

MAX_LAYERS = 1000
_DEEPEST_KM = 250.0
_STEP = 0.003  # a gradient becomes layers whose speeds differ by this share
_SEISAN_LAYER = re.compile(r" *\d+\.\d*[ \d.-]*\d[ .]*[NB]?", re.IGNORECASE)
_HYPOINVERSE_LAYER = re.compile(r"[ \d]\d\.\d\d[ \d]\d\.\d\d|[ \d]\d\.\d\d\d{3}\.\d")


class _Node(NamedTuple):
    line: int
    depth_km: float
    vp_km_s: float
    vs_km_s: float
    """NaN if it is not given."""


def read_layers(path: Path, vp_vs: float) -> Layers:
    """`vp_vs` serves where the file gives no S speed. A model is used whole or refused."""
    lines, suffixes = read_lines(path), [suffix.lower() for suffix in path.suffixes]
    try:
        if any(
            text.upper().split()[:1] == ["LAYER"] and len(leading_numbers(text.strip()[5:])) > 4
            for _, text in lines
        ):
            nodes = list(_nonlinloc(lines))
        elif is_station0(head(path)):
            nodes = _as_steps(_seisan(lines))
        elif {".nd", ".tvel"} & {*suffixes}:
            nodes = [
                _node(n, text, (0, 1, 2))
                for n, text in lines[2 * (".tvel" in suffixes) :]
                if leading_numbers(text)
            ]
        else:
            nodes = _velest(lines) or _table(lines)
        return _sliced(_checked(nodes, vp_vs))
    except ValueError as error:
        raise InputError(f"{path}{', ' if str(error).startswith('line') else ': '}{error}") from None


def _node(line: int, text: str, columns: tuple[int, int, int | None]) -> _Node:
    found = [*cells(text), "", "", ""]
    depth, vp, vs = ("" if column is None or column >= len(found) else found[column] for column in columns)
    if not (is_number(depth) and is_number(vp) and (is_number(vs) or not vs)):
        raise ValueError(f"line {line}: expected a depth and speeds, and found {text.strip()[:40]!r}")
    return _Node(line, float(depth), float(vp), float(vs) if vs else math.nan)


def _as_steps(tops: list[_Node]) -> list[_Node]:
    """Uniform layers as the nodes at their tops and their bases."""
    bases = [upper._replace(depth_km=lower.depth_km, line=lower.line) for upper, lower in pairwise(tops)]
    return [node for pair in zip(tops, [*bases, *tops[-1:]], strict=True) for node in pair]


def _nonlinloc(lines: Lines) -> Iterator[_Node]:
    """LAYER depth Vp gradient Vs gradient density gradient"""
    rows = [
        (n, leading_numbers(text.strip()[5:])) for n, text in lines if text.upper().split()[:1] == ["LAYER"]
    ]
    for number, values in rows:
        if len(values) < 5:
            raise ValueError(f"line {number}: a LAYER needs a depth, and Vp and Vs with their gradients")
    bases = [(number, values[0]) for number, values in rows[1:]] + [(rows[-1][0], rows[-1][1][0] + 50)]
    for (number, (top_km, vp, vp_rise, vs, vs_rise, *_)), base in zip(rows, bases, strict=True):
        for line, depth_km in ((number, top_km), base):
            yield _Node(
                line, depth_km, vp + vp_rise * (depth_km - top_km), vs + vs_rise * (depth_km - top_km)
            )


def _seisan(lines: Lines) -> list[_Node]:
    """After the stations come Vp, depth and Vs, and then a line whose fourth number is Vp/Vs."""
    texts = [(number, text.expandtabs().partition("!")[0].rstrip()) for number, text in lines]
    start = next((k for k, (_, text) in enumerate(texts) if _SEISAN_LAYER.fullmatch(text)), len(texts))
    stop = next((k for k in range(start, len(texts)) if not texts[k][1]), len(texts))
    control = next((text for _, text in texts[stop:] if text), "")[15:20].strip()
    ratio, tops = float(control) if is_number(control) else math.nan, []
    for number, text in texts[start:stop]:
        fields = text.rstrip(" NBnb").split()  # the manual's own example overruns the columns
        if len(fields) < 2 or not all(map(is_number, fields)):
            fields = [text[at : at + 7].strip(" NBnb") for at in (0, 7, 14)]
        node = _node(number, ";".join(fields), (1, 0, 2))
        tops.append(node if node.vs_km_s > 0 else node._replace(vs_km_s=node.vp_km_s / (ratio or math.nan)))
    return tops


def _velest(lines: Lines) -> list[_Node]:
    """A title; then for P, and perhaps for S, the number of layers and each one's speed and top."""
    has_title = bool(lines) and len(leading_numbers(lines[0][1])) < 2
    rows = [(number, text) for number, text in lines[1:] if has_title and text.strip()]
    waves = []
    while rows and (count := re.match(r"\s*(\d{1,3})(\s+[^-\d\s.,;].*|\s*)$", rows[0][1])):
        layers, line, rows = rows[1 : 1 + int(count[1])], rows[0][0], rows[1 + int(count[1]) :]
        if not 0 < len(layers) == int(count[1]):
            raise ValueError(f"line {line}: it announces {count[1]} layers, and {len(layers)} follow")
        waves.append(_as_steps([_node(n, " ".join(text.split()[:2]), (1, 0, None)) for n, text in layers]))
    if waves and rows:
        raise ValueError(f"line {rows[0][0]}: more layers follow than were announced")
    if len(waves) < 2:
        return waves[0] if waves else []
    for wave in waves:
        _check_order(wave)
    tops = []
    for depth_km in sorted({node.depth_km for wave in waves for node in wave}):
        p, s = (next((n for n in wave[::-1] if n.depth_km <= depth_km), wave[0]) for wave in waves[:2])
        tops.append(_Node(s.line, depth_km, p.vp_km_s, s.vp_km_s))
    return _as_steps(tops)


def _table(lines: Lines) -> list[_Node]:
    """Layers by their tops, or nodes if a depth repeats.

    Hypoinverse's has the speed first, in five columns each.
    """
    lines = [
        (n, f"{text[:5]} {text[5:]}" if _HYPOINVERSE_LAYER.fullmatch(text) else text) for n, text in lines
    ]
    start = next(
        (
            k
            for k, (_, text) in enumerate(lines)
            if sum(map(is_number, cells(text))) >= max(len(cells(text)) - 1, 2)
        ),
        None,
    )
    if start is None:
        raise ValueError(
            "found no layers; give the depth of each one's top, its Vp and, if you have it, its Vs"
        )
    header = (
        next((text for _, text in lines[:start][::-1] if cells(text.lstrip("#! "))), "").lower().lstrip("#! ")
    )
    names = cells(re.sub(r"\s+([(\[])", r"\1", header))
    rows = [(number, text) for number, text in lines[start:] if cells(text)]

    def column(pattern: str) -> int | None:
        return next((k for k, name in enumerate(names) if re.match(pattern, name)), None)

    ratio = column(r"vp[ /_-]*vs|ratio")
    depth, vs = column(r"depth|top|z(?![a-z])|bottom|base"), column(r"v_?s|s(?![a-z])|beta")
    vp = column(r"(v_?p|p(?![a-z])|vel|alpha)(?![ /_-]*vs)")
    if column("thick") is not None and depth is None:
        raise ValueError("give the depth of each layer's top, and not its thickness")
    if depth is None or vp is None:
        first, second, *_ = (*leading_numbers(rows[0][1]), 1.0, 1.0)
        if first > 0 and second > 0:
            raise ValueError(
                f"line {rows[0][0]}: no layer starts at or above 0 km; name the columns depth, vp and vs"
            )
        depth, vp, vs, names = *((0, 1) if first <= 0 else (1, 0)), 2, ["", ""]
    nodes = [_node(number, text, (depth, vp, ratio if vs is None else vs)) for number, text in rows]
    if vs is None and ratio is not None:
        nodes = [node._replace(vs_km_s=node.vp_km_s / (node.vs_km_s or math.nan)) for node in nodes]
    speed = 1e-3 if nodes[0].vp_km_s > 100 else 1.0
    length = (
        1e-3 if re.search(r"[^a-z]m\b", names[depth]) or (speed < 1 and "km" not in names[depth]) else 1.0
    )
    nodes = [_Node(line, z * length, p * speed, s * speed) for line, z, p, s in nodes]
    if re.search("bottom|base", names[depth]):
        nodes = [
            node._replace(depth_km=z)
            for node, z in zip(nodes, [0.0, *(n.depth_km for n in nodes)], strict=False)
        ]
    return nodes if len({node.depth_km for node in nodes}) < len(nodes) else _as_steps(nodes)


def _check_order(nodes: list[_Node]) -> None:
    for upper, lower in pairwise(nodes):
        if lower.depth_km < upper.depth_km:
            raise ValueError(f"line {lower.line}: the depth {lower.depth_km:g} km is above the one before it")


def _checked(nodes: list[_Node], vp_vs: float) -> list[_Node]:
    _check_order(nodes)
    nodes = nodes[: 1 + next((k for k, node in enumerate(nodes) if node.depth_km > _DEEPEST_KM), len(nodes))]
    nodes = [
        node._replace(vs_km_s=node.vp_km_s / vp_vs) if math.isnan(node.vs_km_s) else node for node in nodes
    ]
    if not nodes:
        raise ValueError("found no layers")
    for line, depth_km, vp, vs in nodes:
        # Sediments may have any ratio. In rock, a high one is a column of density or of Vp/Vs taken for Vs.
        if not (
            0.1 <= vp <= 14 and 1.2 * vs < vp < (2.3 if vp > 5.5 else 20) * vs and -10 <= depth_km <= 1000
        ):
            raise ValueError(
                f"line {line}: Vp {vp:g} and Vs {vs:g} km/s at {depth_km:g} km are not those of rock"
            )
    return nodes


def _sliced(nodes: list[_Node]) -> Layers:
    layers = []
    for upper, lower in pairwise(nodes):
        if lower.depth_km > upper.depth_km:
            above, below = np.array(upper[1:]), np.array(lower[1:])
            count = max(math.ceil(np.abs(np.log(below[1:] / above[1:])).max() / _STEP), 1)
            for k in range(count):
                top, middle = (above + (below - above) * (k + part) / count for part in (0, 0.5))
                layers.append((top[0], *middle[1:]))
    layers.append(nodes[-1][1:])
    layers = layers[:1] + [lower for upper, lower in pairwise(layers) if lower[1:] != upper[1:]]
    if len(layers) > MAX_LAYERS:
        raise ValueError(f"with its gradients it makes {len(layers):,} layers; the limit is {MAX_LAYERS:,}")
    return stack_layers(*np.array(layers).T)
