"""Digests of our own source, so that a cache or a result notices when the code behind it changes."""

import hashlib
import re
from functools import cache
from pathlib import Path

_PACKAGE_PARENT = Path(__file__).parents[1]
_IMPORT = re.compile(r"^\s*from (rebuild[\w.]*) import (\([^)]*\)|.*)", re.MULTILINE)


@cache
def source_digest(module: str) -> str:
    """A digest of a module and of every module of this package that it imports, however indirectly."""
    found: dict[str, str] = {}
    pending = [module]
    while pending:
        name = pending.pop()
        if name in found or (text := _source(name)) is None:
            continue
        found[name] = text
        for parent, names in _IMPORT.findall(text):
            pending += [parent, *(f"{parent}.{child}" for child in re.findall(r"\b[a-z_]\w*", names))]
    return hashlib.sha256("".join(found[name] for name in sorted(found)).encode()).hexdigest()[:16]


@cache
def _source(module: str) -> str | None:
    stem = _PACKAGE_PARENT.joinpath(*module.split("."))
    for path in (stem.with_suffix(".py"), stem / "__init__.py"):
        if path.is_file():
            return path.read_text(encoding="utf-8")
    return None
