"""What the comparison wants of the store."""

import heapq
import zlib
from collections.abc import Mapping

from sedq.cases.keys import Case
from sedq.methods.results import Detail
from sedq.methods.table import EXACT, METHODS, Settings
from sedq.store.planner import Planned, Planner, Request

_SMALL_STUDY, _MEDIUM_STUDY = 100, 1000
_FIGURE_CASES, _SHORT_LIST = 4, 24


def plan(
    planner: Planner, cases: list[Case], settings: Mapping[str, Settings], figures: bool = True
) -> Planned:
    """`settings` holds those of each method to run."""
    shown = _for_figures(cases) if figures else {}
    # A small study keeps more than its checks need, in case another method is added later.
    # Of a large one, a spread of cases gets the thorough checks, and stands for the others.
    compares = len(settings) > 1
    spread = _sample(cases, _SMALL_STUDY) if compares or len(cases) <= _SMALL_STUDY else set()
    if settings.keys() - EXACT:
        usual = Detail.WAITS
    else:
        usual = Detail.STATES if compares or len(cases) <= _MEDIUM_STUDY else Detail.METRICS
    special = dict.fromkeys(spread, Detail.THOROUGH) | dict.fromkeys(shown, Detail.FIGURES)

    def exact(case: Case) -> Detail:
        return special.get(case.key, usual)

    requests = {
        name: Request(METHODS[name], own, cases, exact if name in EXACT else _all_of_it)
        for name, own in settings.items()
    }
    codes = {name: METHODS[name].code for name in settings}
    return planner.plan(requests, cases, shown=[*shown.values()], code=codes, settings=settings)


def _all_of_it(case: Case) -> Detail:
    return Detail.FIGURES


def _sample(cases: list[Case], count: int) -> set[str]:
    """The keys of some cases. New cases seldom change them."""
    keys = dict.fromkeys(case.key for case in cases)
    return set(heapq.nsmallest(count, keys, key=lambda key: zlib.crc32(key.encode())))


def _for_figures(cases: list[Case]) -> dict[str, Case]:
    """The first cases of a short list; of a sweep, a sample."""
    chosen = list(dict.fromkeys(case.key for case in cases))
    wanted = _sample(cases, _FIGURE_CASES) if chosen[_SHORT_LIST:] else set(chosen[:_FIGURE_CASES])
    shown: dict[str, Case] = {}
    for case in cases:
        if case.key in wanted:
            shown.setdefault(case.key, case)
    return shown
