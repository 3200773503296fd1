"""From the config's grids and tables to a list of named cases."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator

from sed import ParameterError
from sedq.cases.config import MAX_CASES, Grid, Table
from sedq.cases.keys import Case, as_typed, key_of, lacking_in, values_in
from sedq.cases.table import read_case_table

Mention = tuple[str, str, str]
"""A name, which may be empty; a key; and the same values as the user typed them."""

_MOST_UNITS = 1000


def expand(
    entries: Iterable[Grid | Table | str], units: dict[str, str] | None = None
) -> list[Case]:
    """The cases of the config's `cases`.

    `units` gets the units of time that are stated: by "" if all cases share one, and else by the
    key, for as many cases as anyone would read.
    """
    stated: dict[str, str] = {}
    seen: set[str] = set()

    def mentions() -> Iterator[Mention]:
        for mention, unit in _mentions(list(entries)):
            seen.add(unit)
            if unit and len(stated) < _MOST_UNITS:
                stated[mention[1]] = unit
            yield mention

    cases = named(mentions())
    if units is not None:
        units |= {"": seen.pop()} if len(seen) == 1 else stated
    return cases


def named(mentions: Iterable[Mention]) -> list[Case]:
    """The distinct cases, in the order of their first mention."""
    names: dict[str, tuple[str, ...]] = {}
    typed: dict[str, str] = {}
    for name, key, shown in mentions:
        if key not in names and shown != key:
            typed[key] = shown
        # Values given under two names are solved once, and listed under both.
        known = names.setdefault(key, ())
        if name and name not in known:
            names[key] = (*known, name)
    cases = [Case(name, key) for key, own in names.items() for name in own or [typed.get(key, key)]]
    return _told_apart(cases, lambda key: values_in(typed.get(key, key)))


def _mentions(entries: list[Grid | Table | str]) -> Iterator[tuple[Mention, str]]:
    room = MAX_CASES - sum(entry.size for entry in entries if isinstance(entry, Grid))
    for number, entry in enumerate(entries, start=1):
        if isinstance(entry, Grid):
            keys = {key for key, value in entry if value is not None}
            try:
                unit = entry.unit_of_time
                for key in entry.spelt_out():
                    yield (entry.name, key, as_typed(key, keys)), unit
            except ParameterError as refusal:
                raise ParameterError(f"cases entry {number}: {refusal}") from None
            continue
        table = Table(file=entry) if isinstance(entry, str) else entry
        for name, system, keys, unit in read_case_table(table):
            if (room := room - 1) < 0:
                raise ParameterError(
                    f"{table.file} takes the study over the limit of {MAX_CASES:,} cases: split "
                    "the study"
                )
            yield (name, (key := key_of(system)), as_typed(key, keys)), unit


def _told_apart(cases: list[Case], values_in: Callable[[str], dict[str, str]]) -> list[Case]:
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
        own = values_in(case.key)
        values = (f"{k}={v}" for k, v in (own | lacking_in(own)).items() if k in varying[case.name])
        return Case(f"{case.name} ({' '.join(values)})", case.key)

    labelled = list(map(shown, cases))
    owners: dict[str, str] = {}
    for case in labelled:
        if owners.setdefault(case.name, case.key) != case.key:
            raise ParameterError(f"two cases are both called {case.name!r}: rename one")
    return list(dict.fromkeys(labelled))
