"""From the config's grids and tables to a list of named cases."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from itertools import islice, product
from pathlib import Path

from sed.errors import ParameterError
from sed.model import Model
from sedq.cases.keys import Case, key_of, values_of
from sedq.cases.table import read_case_table
from sedq.config.cases import MAX_CASES, Grid


def expand(entries: Iterable[Grid | str]) -> list[Case]:
    """The distinct cases of the config's `cases`, in the order of their first mention."""
    names: dict[str, dict[str, None]] = defaultdict(dict)
    for name, model in _named_models(entries):
        names[key_of(model)][name] = None
    # Values given under two names are solved once, and listed under both.
    named = [Case(name, key) for key in names for name in [*filter(None, names[key])] or [""]]
    return _told_apart(named)


def _named_models(entries: Iterable[Grid | str]) -> Iterator[tuple[str, Model]]:
    entries = list(entries)
    room = MAX_CASES - sum(entry.size for entry in entries if isinstance(entry, Grid))
    for entry in entries:
        if isinstance(entry, Grid):
            yield from ((entry.name, model) for model in _models(entry))
            continue
        rows = list(islice(read_case_table(Path(entry)), room + 1))
        room -= len(rows)
        if room < 0:
            raise ParameterError(
                f"{entry} takes the study over the limit of {MAX_CASES:,} cases: split the study"
            )
        yield from rows


def _models(grid: Grid) -> Iterator[Model]:
    if grid.service_rates:
        for arrival, q, policy in product(grid.arrival_rate or (), grid.q, grid.policy):
            yield Model.from_rates(arrival, grid.service_rates, q, policy)
    else:
        for values in product(grid.s or (), grid.rho or (), grid.q, grid.policy):
            yield Model(*values)


def _told_apart(cases: list[Case]) -> list[Case]:
    """Add to a name that several cases share the values in which they differ."""
    sharing: dict[str, list[dict[str, str]]] = defaultdict(list)
    for name, key in cases:
        if name:
            sharing[name].append(values_of(key))
    varying = {
        name: [symbol for symbol in group[0] if any(v[symbol] != group[0][symbol] for v in group)]
        for name, group in sharing.items()
    }

    def shown(name: str, key: str) -> str:
        if not varying.get(name):
            return name or key
        values = values_of(key)
        return f"{name} ({' '.join(f'{symbol}={values[symbol]}' for symbol in varying[name])})"

    labelled = [Case(shown(*case), case.key) for case in cases]
    owners: dict[str, str] = {}
    for name, key in labelled:
        if owners.setdefault(name, key) != key:
            raise ParameterError(f"two cases are both called {name!r}: rename one")
    return labelled
