"""A job makes some files under results/ by calling one function.

Its *recipe* is that function, its arguments and a digest of its code. The process that plans a run
writes the recipe to a file, and the job reads nothing else of the config. When the job is done it
leaves a *stamp*, with digests of the recipe and of the files that it read and wrote. Its outputs
are current for as long as that stamp is true, whatever has become of Snakemake's own records.
"""

import hashlib
import importlib
import json
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from functools import cache, cached_property
from pathlib import Path
from typing import Any, get_type_hints

from pydantic import TypeAdapter
from pydantic_core import to_json

from sed import ParameterError
from sedq.output.files import write_text
from sedq.runner.fingerprint import digest, fingerprint

STAMPS = Path("results/.stamps")

Files = Mapping[str, str | list[str]]
"""Paths by name. A function gets those that its signature names."""


@dataclass(eq=False)
class Job:
    name: str
    function: str
    """As "module:function"."""
    makes: Files
    reads: Files = field(default_factory=dict)
    arguments: Mapping[str, Any] = field(default_factory=dict)
    """An argument that is costly to work out may be given as a function of nothing."""
    ignoring: tuple[str, ...] = ()
    """Modules that the function's module imports, but that this call never enters."""
    unsolved: Callable[[], list[str]] = list
    """If the job reads the store: the batches that are still to be made for it."""
    announce: Callable[[], object] = lambda: None
    """Called when a run comes to need the job."""
    mem_mb: int = 1000
    minutes: int = 10
    seconds: float = 2
    """Roughly what its work takes, for the time left."""
    may_make: list[str] = field(default_factory=list)
    """Files that it writes only if it has something to put in them. Snakemake is not told."""
    also_reads: Callable[[], list[str]] = list
    """Files that the run chooses. The function gets them as `also`."""
    waits_for: Callable[[], list[str]] = list
    """Those of them that the run is to make. The rest stay out of Snakemake's graph."""
    local: bool = False
    """Whether it is too small to send to a cluster."""

    @property
    def inputs(self) -> list[str]:
        return _paths(self.reads)

    @property
    def outputs(self) -> list[str]:
        return _paths(self.makes)

    @property
    def files(self) -> list[str]:
        return self.outputs + self.may_make

    @cached_property
    def recipe(self) -> str:
        given = {
            key: value() if callable(value) else value for key, value in self.arguments.items()
        }
        recipe = {
            "name": self.name,
            "function": self.function,
            "arguments": {**self.reads, **self.makes, "also": self.also_reads(), **given},
            "ignoring": self.ignoring,
            "code": _code(self.function, self.ignoring),
            "files": self.inputs + self.also_reads() + self.outputs,
            "optional": self.may_make,
        }
        return to_json(recipe).decode()

    def is_stamped(self) -> bool:
        """Whether the outputs are whole, and were made by this recipe from the present inputs."""
        try:
            stamp = (STAMPS / self.name).read_bytes()
            return stamp == _stamp(self.recipe).encode() and not self.unsolved()
        except OSError:
            return False


def follow(recipe: Path) -> None:
    """Do a job."""
    text = recipe.read_text(encoding="utf-8")
    given = json.loads(text)
    if given["code"] != _code(given["function"], tuple(given["ignoring"])):
        raise ParameterError(f"the code of {given['name']} changed during the run: run it again")
    call(given["function"], given["arguments"])
    write_text(STAMPS / given["name"], _stamp(text))


def call(function: str, offered: Mapping[str, Any]) -> None:
    """Call "module:function" with the values that it names, each read as its annotation says."""
    module, name = function.split(":")
    found = getattr(importlib.import_module(module), name)
    types = get_type_hints(found, include_extras=True)
    wanted = types.keys() & offered.keys()
    found(**{key: TypeAdapter(types[key]).validate_python(offered[key]) for key in wanted})


def files(stems: str | Iterable[str], *suffixes: str) -> list[str]:
    """Each stem under results/, with each suffix."""
    stems = [stems] if isinstance(stems, str) else stems
    return [f"results/{stem}.{suffix}" for stem in stems for suffix in suffixes]


def _paths(named: Files) -> list[str]:
    return [path for one in named.values() for path in ([one] if isinstance(one, str) else one)]


def _code(function: str, ignoring: tuple[str, ...]) -> str:
    return fingerprint((function.partition(":")[0],), ignoring)


def _stamp(recipe: str) -> str:
    lines = [digest(recipe)]
    given = json.loads(recipe)
    for path in given["files"] + [path for path in given["optional"] if Path(path).exists()]:
        found = Path(path).stat()
        lines.append(f"{_digest(path, found.st_ino, found.st_size, found.st_ctime_ns)} {path}")
    return "\n".join(lines) + "\n"


@cache
def _digest(path: str, *version: int) -> str:
    """A table may take seconds to read, so each version of it is read once."""
    with Path(path).open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()[:16]
