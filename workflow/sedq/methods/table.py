"""The one table of methods. Nothing else in the pipeline knows a method by its name."""

import importlib
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import Any

from sed import System
from sedq.methods import costs
from sedq.methods.results import Detail, Record
from sedq.runner.fingerprint import fingerprint

Settings = dict[str, Any]


@dataclass(frozen=True)
class Method:
    name: str
    module: str
    """Its `run` is the method's. All that it imports counts as the method's code."""
    ignoring: tuple[str, ...]
    """The modules that it imports, but that this method never enters."""
    section: str
    """The key of its settings in the config."""
    cost: Callable[[System, Settings], costs.Cost]
    exact: bool = False

    @property
    def code(self) -> str:
        return fingerprint((self.module,), self.ignoring)

    def run(
        self, cases: Iterable[tuple[System, Detail]], settings: Settings, threads: int = 1
    ) -> Iterator[Record]:
        """The record of each case in turn, with at least the detail asked for."""
        yield from importlib.import_module(self.module).run(self.name, cases, settings, threads)


_EXACT, _SIMULATED = "sedq.methods.exact", "sedq.methods.simulated"

METHODS = {
    method.name: method
    for method in (
        Method("series", _EXACT, ("sed.ctmc",), "series", costs.series, exact=True),
        Method("ctmc", _EXACT, ("sed.series",), "ctmc", costs.chain, exact=True),
        Method("simpy", _SIMULATED, ("sim.engines.numba_engine",), "simulation", costs.simpy),
        Method("numba", _SIMULATED, ("sim.engines.simpy_engine",), "simulation", costs.numba),
    )
}

EXACT = tuple(name for name, method in METHODS.items() if method.exact)
ENGINES = tuple(name for name in METHODS if name not in EXACT)
DEFAULT = ("series", "ctmc", "simpy")
