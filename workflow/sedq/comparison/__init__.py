"""Do the methods agree? From results, through checks, to verdicts over a whole study."""

from sedq.comparison.exact import exact_result
from sedq.comparison.pairs import Check, checks
from sedq.comparison.results import QUANTITIES, Result, probe_states
from sedq.comparison.simulated import simulated_result
from sedq.comparison.summary import Summary, summarise
from sedq.comparison.verdicts import judge

__all__ = [
    "QUANTITIES",
    "Check",
    "Result",
    "Summary",
    "checks",
    "exact_result",
    "judge",
    "probe_states",
    "simulated_result",
    "summarise",
]
