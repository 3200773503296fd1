"""From the config's grids and tables to a list of named cases."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from itertools import islice
from pathlib import Path

from sed.errors import ParameterError
from sed.model import System
from sedq.cases.config import MAX_CASES, Grid
from sedq.cases.keys import Case, key_of, values_of
from sedq.cases.table import read_case_table


def expand(entries: Iterable[Grid | str]) -> list[Case]:
    """The cases of the config's `cases`."""
    return named(_named_systems(entries))


def named(systems: Iterable[tuple[str, System]]) -> list[Case]:
    """The distinct cases, in the order of their first mention. A name may be empty."""
    mentions: dict[str, dict[str, Case]] = defaultdict(dict)
    for name, system in systems:
        case = Case(name, system, key_of(system))
        mentions[case.key].setdefault(name, case)
    # Values given under two names are solved once, and listed under both.
    return _told_apart(
        [
            case
            for found in mentions.values()
            for case in found.values()
            if case.name or len(found) == 1
        ]
    )


def _named_systems(entries: Iterable[Grid | str]) -> Iterator[tuple[str, System]]:
    entries = list(entries)
    room = MAX_CASES - sum(entry.size for entry in entries if isinstance(entry, Grid))
    for entry in entries:
        if isinstance(entry, Grid):
            yield from ((entry.name, system) for system in entry.systems())
            continue
        rows = list(islice(read_case_table(Path(entry)), room + 1))
        room -= len(rows)
        if room < 0:
            raise ParameterError(
                f"{entry} takes the study over the limit of {MAX_CASES:,} cases: split the study"
            )
        yield from rows


def _told_apart(cases: list[Case]) -> list[Case]:
    """Add to a name that several cases share the values in which they differ."""
    sharing: dict[str, list[dict[str, str]]] = defaultdict(list)
    for case in cases:
        if case.name:
            sharing[case.name].append(values_of(case.system))
    varying = {
        name: {k for values in group for k in values if values[k] != group[0].get(k)}
        | {k for values in group for k in group[0] if k not in values}
        for name, group in sharing.items()
    }

    def shown(case: Case) -> str:
        if not varying.get(case.name):
            return case.name or case.key
        values = values_of(case.system).items()
        return f"{case.name} ({' '.join(f'{k}={v}' for k, v in values if k in varying[case.name])})"

    labelled = [Case(shown(case), case.system, case.key) for case in cases]
    owners: dict[str, str] = {}
    for case in labelled:
        if owners.setdefault(case.name, case.key) != case.key:
            raise ParameterError(f"two cases are both called {case.name!r}: rename one")
    return labelled
