"""From the config's grids and tables to a list of named cases."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from itertools import islice

from sed import ParameterError
from sedq.cases.config import MAX_CASES, Grid, Table
from sedq.cases.keys import Case, values_in
from sedq.cases.table import read_case_table


def expand(entries: Iterable[Grid | Table | str]) -> list[Case]:
    """The cases of the config's `cases`."""
    return named(_mentions(list(entries)))


def named(mentions: Iterable[Case]) -> list[Case]:
    """The distinct cases, in the order of their first mention. A name may be empty."""
    names: dict[str, tuple[str, ...]] = {}
    for name, key in mentions:
        # Values given under two names are solved once, and listed under both.
        known = names.setdefault(key, ())
        if name and name not in known:
            names[key] = (*known, name)
    return _told_apart([Case(name, key) for key, own in names.items() for name in own or [key]])


def _mentions(entries: list[Grid | Table | str]) -> Iterator[Case]:
    room = MAX_CASES - sum(entry.size for entry in entries if isinstance(entry, Grid))
    for number, entry in enumerate(entries, start=1):
        if isinstance(entry, Grid):
            try:
                yield from (Case(entry.name, key) for key in entry.spelt_out())
            except ParameterError as refusal:
                raise ParameterError(f"cases entry {number}: {refusal}") from None
            continue
        table = Table(file=entry) if isinstance(entry, str) else entry
        rows = [Case.of(*row) for row in islice(read_case_table(table), room + 1)]
        room -= len(rows)
        if room < 0:
            raise ParameterError(
                f"{table.file} takes the study over the limit of {MAX_CASES:,} cases: split the "
                "study"
            )
        yield from rows


def _told_apart(cases: list[Case]) -> list[Case]:
    """Add to a name that several cases share the values in which they differ."""
    first: dict[str, str] = {}
    varying: dict[str, set[str]] = defaultdict(set)
    for name, key in cases:
        if name != key and first.setdefault(name, key) != key:
            varying[name] |= {k for k, _ in values_in(key).items() ^ values_in(first[name]).items()}
    if not first:
        return cases

    def shown(case: Case) -> Case:
        if case.name not in varying:
            return case
        values = (f"{k}={v}" for k, v in values_in(case.key).items() if k in varying[case.name])
        return Case(f"{case.name} ({' '.join(values)})", case.key)

    labelled = list(map(shown, cases))
    owners: dict[str, str] = {}
    for case in labelled:
        if owners.setdefault(case.name, case.key) != case.key:
            raise ParameterError(f"two cases are both called {case.name!r}: rename one")
    return list(dict.fromkeys(labelled))
