"""A digest of the code that a module can run, so that a result goes stale with that code alone.

Imports are read from the source, those inside functions too. A name that a package merely
passes on, as `sed` does `Model`, leads to the module that defines it and not to the whole package.
Comments, docstrings and layout do not count.
"""

import hashlib
from collections.abc import Iterable, Iterator
from functools import cache
from importlib.metadata import version
from pathlib import Path

from sedq.paths import PACKAGES
from sedq.runner.outline import Outline, outline_of, remember

# A new release of one of these can change a number, a random stream or a figure.
_LIBRARIES = ("matplotlib", "mpmath", "numba", "numpy", "pandas", "scipy", "simpy")
_version = cache(version)


def digest(*parts: str | bytes) -> str:
    total = hashlib.sha256()
    for part in parts:
        total.update(hashlib.sha256(part.encode() if isinstance(part, str) else part).digest())
    return total.hexdigest()[:16]


@cache
def fingerprint(modules: tuple[str, ...], ignoring: tuple[str, ...] = ()) -> str:
    found = sorted(reachable(modules, ignoring))
    sources = [_read(module).code for module in found if _source(module)]
    remember()
    return digest(*sources, *(_version(module) for module in found if module in _LIBRARIES))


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
    return next((p for p in paths if p.is_file() and p.name in _listed(p.parent)), None)


@cache
def _listed(folder: Path) -> set[str]:
    return {path.name for path in folder.iterdir()}


@cache
def _read(module: str) -> Outline:
    return outline_of(path) if (path := _source(module)) else Outline("", [], {})


def _imports(module: str) -> Iterator[str]:
    for level, origin, name, _ in _read(module).froms:
        yield _home(_origin(module, level, origin), name)
    for imported, used in _read(module).imports.items():
        yield from (_home(imported, name) for name in used or ["*"])


def _origin(module: str, level: int, origin: str) -> str:
    package = module.split(".") if _is_package(module) else module.split(".")[:-1]
    base = package[: len(package) + 1 - level] if level else []
    return ".".join(filter(None, [*base, origin]))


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
    for level, origin, original, alias in _read(module).froms:
        if alias == name and (home := _origin(module, level, origin)) != module:
            return _home(home, original)
    return module
