"""A digest of the code that a module can run, so that a result goes stale with that code alone.

Imports are read from the source, those inside functions too. A name that a package merely
passes on, as `sed` does `Model`, leads to the module that defines it and not to the whole package.
Comments, docstrings and layout do not count.
"""

import ast
import hashlib
from collections.abc import Iterable, Iterator
from functools import cache
from importlib.metadata import version
from pathlib import Path

from sedq.paths import PACKAGES

# A new release of one of these can change a number, a random stream or a figure.
_LIBRARIES = ("matplotlib", "mpmath", "numba", "numpy", "pandas", "scipy", "simpy")


def digest(*parts: str | bytes) -> str:
    total = hashlib.sha256()
    for part in parts:
        total.update(hashlib.sha256(part.encode() if isinstance(part, str) else part).digest())
    return total.hexdigest()[:16]


@cache
def fingerprint(modules: tuple[str, ...], ignoring: tuple[str, ...] = ()) -> str:
    found = sorted(reachable(modules, ignoring))
    sources = [_parsed(module)[0] for module in found if _source(module)]
    return digest(*sources, *(version(module) for module in found if module in _LIBRARIES))


def reachable(modules: Iterable[str], ignoring: tuple[str, ...] = ()) -> set[str]:
    """The modules and all they import, but for those whose names start as one in `ignoring`."""
    found: set[str] = set()
    waiting = list(modules)
    while waiting:
        module = waiting.pop()
        if module not in found and not module.startswith(ignoring):
            found.add(module)
            waiting.extend(_imports(module))
    return found


@cache
def _source(module: str) -> Path | None:
    package, *rest = module.split(".")
    if package not in PACKAGES:
        return None
    stem = PACKAGES[package].joinpath(*rest)
    paths = stem / "__init__.py", stem.with_suffix(".py")
    # By listing, because a file system that ignores case would take sed.Model for sed/model.py.
    return next((p for p in paths if p.is_file() and p in p.parent.iterdir()), None)


@cache
def _parsed(module: str) -> tuple[str, list[ast.AST]]:
    """Its code without the docstrings, and the nodes that tell what it imports."""
    path = _source(module)
    tree = ast.parse(path.read_bytes() if path else "", filename=str(path))
    nodes = list(ast.walk(tree))
    for node in nodes:
        if isinstance(node, ast.Module | ast.ClassDef | ast.FunctionDef):
            node.body = [one for one in node.body if not _is_docstring(one)]
    wanted = ast.Import | ast.ImportFrom | ast.Attribute
    return ast.unparse(tree), [node for node in nodes if isinstance(node, wanted)]


def _is_docstring(statement: ast.stmt) -> bool:
    return isinstance(statement, ast.Expr) and isinstance(statement.value, ast.Constant)


def _imports(module: str) -> Iterator[str]:
    for node in _parsed(module)[1]:
        if isinstance(node, ast.ImportFrom):
            yield from (_home(_origin(module, node), alias.name) for alias in node.names)
        elif isinstance(node, ast.Import):
            for alias in node.names:
                used = _attributes(module, alias.asname or alias.name)
                yield from [_home(alias.name, name) for name in used] or [_home(alias.name, "*")]


def _attributes(module: str, name: str) -> set[str]:
    return {
        node.attr
        for node in _parsed(module)[1]
        if isinstance(node, ast.Attribute) and getattr(node.value, "id", None) == name
    }


def _origin(module: str, node: ast.ImportFrom) -> str:
    package = module.split(".") if _is_package(module) else module.split(".")[:-1]
    base = package[: len(package) + 1 - node.level] if node.level else []
    return ".".join(filter(None, [*base, node.module]))


def _is_package(module: str) -> bool:
    path = _source(module)
    return path is not None and path.name == "__init__.py"


@cache
def _home(module: str, name: str) -> str:
    """The module that `from module import name` really draws on."""
    if not _source(module):
        return module.partition(".")[0]
    if not _is_package(module):
        return module
    if _source(f"{module}.{name}"):
        return f"{module}.{name}"
    for node in _parsed(module)[1]:
        if isinstance(node, ast.ImportFrom) and _origin(module, node) != module:
            for alias in node.names:
                if (alias.asname or alias.name) == name:
                    return _home(_origin(module, node), alias.name)
    return module
