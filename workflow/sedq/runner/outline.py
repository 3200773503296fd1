"""What a source file does, as a digest, and what it imports.

Parsing the workbench takes a second, and every job asks. So outlines are remembered by the file's
content, beside Python's own bytecode. Where that folder cannot be written, they are made anew.
"""

import ast
import hashlib
import json
import sys
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

from sedq.output.files import write_text

_HERE = Path(__file__)
_MEMORY = _HERE.parent / "__pycache__" / f"outlines.{sys.implementation.cache_tag}.json"
_MOST = 1000


class Outline(NamedTuple):
    code: str
    """A digest without the comments, the docstrings and the layout."""
    froms: list[tuple[int, str, str, str]]
    """Of each `from origin import name as alias`: the dots before the origin, and those three."""
    imports: dict[str, list[str]]
    """Each module that is imported whole, with the attributes of it that are used."""


_new: dict[str, Outline] = {}


def outline_of(path: Path) -> Outline:
    source = path.read_bytes()
    key = hashlib.sha256(_own_source() + source).hexdigest()
    if key in _remembered():
        return Outline(*_remembered()[key])
    return _new.setdefault(key, _parsed(source, path))


def remember() -> None:
    if _new:
        _remembered().update(_new)
        _new.clear()
        with suppress(OSError):
            write_text(_MEMORY, json.dumps(dict([*_remembered().items()][-_MOST:])))


@cache
def _own_source() -> bytes:
    return _HERE.read_bytes()


@cache
def _remembered() -> dict[str, Any]:
    with suppress(OSError, ValueError, TypeError):
        return dict(json.loads(_MEMORY.read_bytes()))
    return {}


def _parsed(source: bytes, path: Path) -> Outline:
    nodes = list(ast.walk(tree := ast.parse(source, filename=str(path))))
    attributes = [node for node in nodes if isinstance(node, ast.Attribute)]
    froms, imports = [], dict[str, list[str]]()
    for node in nodes:
        if isinstance(node, ast.Module | ast.ClassDef | ast.FunctionDef):
            node.body = [one for one in node.body if not _is_docstring(one)]
        elif isinstance(node, ast.ImportFrom):
            origin = node.level, node.module or ""
            froms += [(*origin, one.name, one.asname or one.name) for one in node.names]
        elif isinstance(node, ast.Import):
            for one in node.names:
                name = one.asname or one.name
                used = {a.attr for a in attributes if getattr(a.value, "id", None) == name}
                imports[one.name] = sorted({*used, *imports.get(one.name, ())})
    return Outline(hashlib.sha256(ast.unparse(tree).encode()).hexdigest(), froms, imports)


def _is_docstring(statement: ast.stmt) -> bool:
    return isinstance(statement, ast.Expr) and isinstance(statement.value, ast.Constant)
