"""What the comparison wants of the store."""

import heapq
import zlib
from collections.abc import Mapping

from sedq.cases.keys import Case
from sedq.methods.results import Detail
from sedq.methods.table import EXACT, METHODS, Settings
from sedq.store.planner import Plan, Planner, Request

_SMALL_STUDY, _MEDIUM_STUDY = 100, 1000
_FIGURE_CASES, _SHORT_LIST = 4, 24


def plan(
    planner: Planner, cases: list[Case], settings: Mapping[str, Settings], figures: bool = True
) -> Plan:
    """`settings` holds those of each method to run."""
    shown = _for_figures(cases) if figures else {}
    # A small study keeps more than its checks need, in case another method is added later.
    if len(cases) <= _SMALL_STUDY or settings.keys() - EXACT:
        usual = Detail.WAITS
    elif len(cases) <= _MEDIUM_STUDY or len(settings) > 1:
        usual = Detail.STATES
    else:
        usual = Detail.METRICS

    def exact(case: Case) -> Detail:
        return Detail.FIGURES if case.key in shown else usual

    requests = {
        name: Request(METHODS[name], own, cases, exact if name in EXACT else _all_of_it)
        for name, own in settings.items()
    }
    codes = {name: METHODS[name].code for name in settings}
    return planner.plan(requests, cases, shown=[*shown.values()], code=codes, settings=settings)


def _all_of_it(case: Case) -> Detail:
    return Detail.FIGURES


def _for_figures(cases: list[Case]) -> dict[str, Case]:
    """The first cases of a short list; of a sweep, a sample that new cases seldom change."""
    chosen = list(dict.fromkeys(case.key for case in cases))
    if len(chosen) > _SHORT_LIST:
        chosen = heapq.nsmallest(_FIGURE_CASES, chosen, key=lambda key: zlib.crc32(key.encode()))
    shown: dict[str, Case] = {}
    wanted = set(chosen[:_FIGURE_CASES])
    for case in cases:
        if case.key in wanted:
            shown.setdefault(case.key, case)
    return shown
