"""Digests of our source and libraries, so that a cache or a result notices when they change."""

import ast
import hashlib
import sys
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from importlib.metadata import version
from importlib.util import resolve_name
from pathlib import Path

from rebuild.common.storage import cache_dir, read_json, write_json

_PACKAGE_PARENT = Path(__file__).parents[2]
_LIBRARIES = ("numpy", "scipy", "numba", "llvmlite", "pyarrow", "obspy", "ellipticipy", "shapely")
# The engine only shares out work. The settings model imports every section, and a stage names its own.
_NOT_FOLLOWED = ("rebuild.engine.", "rebuild.config.settings.", "rebuild.config.loading.")


@cache
def source_digest(*modules: str) -> str:
    """A digest of these modules, of all of this package that they import, and of the libraries' versions.

    Comments, docstrings and layout do not count.
    """
    found: dict[str, str] = {}
    pending, known = list(modules), len(_summaries())
    while pending:
        if (name := pending.pop()) not in found and (summary := _summary(name)):
            found[name], *imports = summary
            pending += [each for each in imports if not f"{each}.".startswith(_NOT_FOLLOWED)]
    if len(_summaries()) > known:
        with suppress(OSError):
            write_json(_summaries_file(), dict(_summaries()), sync=False)
    texts = [*(found[name] for name in sorted(found)), *library_versions().values()]
    return hashlib.sha256("".join(texts).encode()).hexdigest()[:16]


@cache
def library_versions() -> dict[str, str]:
    """Of the libraries that bear on results."""
    return {name: version(name) for name in _LIBRARIES}


def summarise(text: str, package: str) -> list[str]:
    """The digest of a module's code, and then the names that it imports from this project."""
    tree = _Code().visit(ast.parse(text))
    names = sorted({name for name in _imports(tree, package) if name.partition(".")[0] == "rebuild"})
    return [hashlib.sha256(ast.unparse(tree).encode()).hexdigest()[:16], *names]


class _Code(ast.NodeTransformer):
    """Takes out what never runs: docstrings, and imports for the type checker."""

    def visit_Expr(self, node: ast.Expr) -> ast.AST | None:
        return None if isinstance(node.value, ast.Constant) else node

    def visit_If(self, node: ast.If) -> ast.AST:
        if isinstance(node.test, ast.Name) and node.test.id == "TYPE_CHECKING":
            node.body = []
        return self.generic_visit(node)


def _imports(tree: ast.AST, package: str) -> Iterator[str]:
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield (parent := resolve_name("." * node.level + (node.module or ""), package))
            yield from (f"{parent}.{alias.name}" for alias in node.names if _file(parent).stem == "__init__")


def _file(module: str) -> Path:
    stem = _PACKAGE_PARENT.joinpath(*module.split("."))
    return stem / "__init__.py" if stem.is_dir() else stem.with_suffix(".py")


@cache
def _summary(module: str) -> list[str] | None:
    if not (path := _file(module)).is_file():
        return None
    text = path.read_bytes()
    key = hashlib.sha256(module.encode() + text).hexdigest()[:24]
    if key not in _summaries():
        package = module if path.stem == "__init__" else module.rpartition(".")[0]
        _summaries()[key] = summarise(text.decode(), package)
    return _summaries()[key]


@cache
def _summaries() -> dict[str, list[str]]:
    """By the text that each is of. They are kept, as parsing would add a second to every command."""
    return dict(read_json(_summaries_file()) or {})


def _summaries_file() -> Path:
    own = hashlib.sha256(Path(__file__).read_bytes()).hexdigest()[:8]
    return cache_dir() / "sources" / f"{sys.implementation.cache_tag}-{own}.json"
