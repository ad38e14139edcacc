"""Whose location an event of several catalogues takes: by catalogue, then prime, then agency."""

import re
from collections.abc import Sequence
from pathlib import PurePath

import numpy as np

from rebuild.config.sections.homogenise import OTHERS, HomogeniseSettings
from rebuild.merge.agencies import Agencies, number_agencies
from rebuild.merge.catalogues.duplicates import Reported
from rebuild.tables import Indices, reals
from rebuild.tables.groups import group_best
from rebuild.tables.rejections import is_rejected


def rank_origins(reported: Reported, settings: HomogeniseSettings) -> Indices:
    """For each origin its place among all, from 0 for the best. The files' paths break the last ties."""
    origins = reported.bulletin.origins
    report, prime = reported.bulletin.event_of(origins), np.asarray(origins["prime"])
    authors, names = number_agencies(origins["author"]), settings.catalogues
    by_file = np.array([_place_of_file(PurePath(file), names) for file in reported.files])[reported.file]
    rest = names.index(OTHERS) if OTHERS in names else len(names)
    catalogue = np.where(by_file >= 0, by_file, _places(authors, names, rest)[prime])
    keys = (
        is_rejected(origins),
        np.isnan(reals(origins["latitude"]) + reals(origins["longitude"])),
        catalogue[report],
        ~prime & settings.use_prime,
        _places(authors, settings.agencies, len(settings.agencies)),
        ~prime,
    )
    return np.argsort(np.lexsort(keys[::-1]))


def best_origins(reported: Reported, ranks: Indices) -> Indices:
    """Each event's best row of the origins."""
    bulletin = reported.bulletin
    return group_best(bulletin.event_of(bulletin.origins), -ranks, len(bulletin))


def _places(authors: Agencies, wanted: Sequence[str], rest: int) -> Indices:
    capitals = [name.upper() for name in wanted]
    places = [capitals.index(name) if name in capitals else rest for name in authors.names]
    return np.array(places, np.int64)[authors.number]


def _place_of_file(file: PurePath, names: Sequence[str]) -> int:
    """That of the longest name that fits, so that `isc-gem.csv` is not the ISC's; -1 if none does."""
    fitting = [name for name in names if name.strip(OTHERS) and _fits(file, name)]
    return names.index(max(fitting, key=len)) if fitting else -1


def _fits(file: PurePath, name: str) -> bool:
    if re.search(r"[*?/]", name):
        return PurePath(str(file).lower()).match(name.lower())
    return _words(name) in _words(file.name)


def _words(text: str) -> str:
    return " ".join(["", *re.findall(r"[^\W\d_]+|\d+", text.lower()), ""])
