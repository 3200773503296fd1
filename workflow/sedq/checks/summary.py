"""The outcome of a study, in a few numbers and a few lines."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING

from sedq.checks.verdicts import POWER

if TYPE_CHECKING:
    import pandas as pd

_MOST_NAMED = 10


@dataclass(frozen=True)
class Summary:
    agree: int
    disagree: int
    inconclusive: int
    failing: list[str]
    """The cases with a check that disagrees."""
    too_short: int
    """Of the inconclusive checks: those on a run too short for its load."""
    refused: int
    """Of the inconclusive checks: those that stand for a case beyond a method."""
    exact_detectable: float
    """The relative difference that every agreeing check of exact methods would have caught."""
    typical_detectable: float
    """The median, over all the checks of simulations, of the difference each would have caught."""
    worst_detectable: float
    """The largest such difference among those that agree."""
    by_series: int = 0
    """The cases in which the series was set against another method."""
    compensated: int = 0
    """Of those, the cases in which a check would have failed without the later levels."""

    @property
    def verdict(self) -> str:
        """`disagree` if any check does, else `agree` if any check does, else `inconclusive`."""
        return "disagree" if self.disagree else "agree" if self.agree else "inconclusive"

    def lines(self) -> list[str]:
        total = self.agree + self.disagree + self.inconclusive
        if not total:
            return ["Nothing was compared: that takes two methods."]
        counts = (
            f"Of {total:,} checks, {self.agree:,} agree, {self.disagree:,} disagree and "
            f"{self.inconclusive:,} are inconclusive. A check sets one number of two methods side "
            "by side."
        )
        return list(
            filter(None, [counts, self._names(), self._causes(), *self._power(), self._terms()])
        )

    def _names(self) -> str:
        names, more = self.failing[:_MOST_NAMED], len(self.failing) - _MOST_NAMED
        rest = f"; and {more:,} more" if more > 0 else ""
        return f"The methods disagree on: {'; '.join(names)}{rest}." if names else ""

    def _causes(self) -> str:
        causes = {
            "the simulation was too short for its load": self.too_short,
            "a method does not cover the case": self.refused,
            "the noise or the stated error is too large to show a difference": (
                self.inconclusive - self.too_short - self.refused
            ),
        }
        found = [f"{count:,} because {cause}" for cause, count in causes.items() if count]
        return f"Inconclusive: {'; '.join(found)}." if found else ""

    def _terms(self) -> str:
        if not self.by_series:
            return ""
        return (
            f"{self.compensated:,} of {self.by_series:,} cases of the series tested the "
            "compensation, which is its later terms: without them a check would have failed."
        )

    def _power(self) -> list[str]:
        lines = []
        if not math.isnan(self.exact_detectable):
            lines.append(
                "Between exact methods that agree, a relative difference of "
                f"{self.exact_detectable:.1e} would have been caught."
            )
        if math.isfinite(self.typical_detectable):
            line = (
                "A typical check of a simulation would have caught a difference of "
                f"{_percent(self.typical_detectable)} with a chance of {POWER:.0%}"
            )
            if not math.isnan(self.worst_detectable):
                line += f"; the weakest that agrees, one of {_percent(self.worst_detectable)}"
            lines.append(f"{line}.")
        return lines


def summarise(table: "pd.DataFrame", compensation: Mapping[str, float] | None = None) -> Summary:
    """Sum up what `judge` returned. Cases are named by the column `case`, or else all "".

    `compensation` has that of the series' `Result` for each case.
    """
    agree, disagree = table["verdict"] == "agree", table["verdict"] == "disagree"
    open_checks = table[~agree & ~disagree]
    tested, detectable = table["p_value"].notna(), table["detectable"]
    means = table[table["metric"] == "mean_sojourn"]
    means = means[(means["method"] == "series") | (means["reference"] == "series")]
    names = means["case"] if "case" in means else means["metric"].map(lambda _: "")
    # A simulation's metrics differ in their power, so only an exact method can vouch for all.
    bites = (names.map(compensation or {}) > means["detectable"]) & means["p_value"].isna()
    return Summary(
        agree=int(agree.sum()),
        disagree=int(disagree.sum()),
        inconclusive=len(open_checks),
        failing=list(table["case"][disagree].unique()) if "case" in table else [],
        too_short=sum(str(note).startswith("too short") for note in open_checks["note"]),
        refused=int((open_checks["metric"] == "all").sum()),
        exact_detectable=float(detectable[agree & ~tested].max()),
        typical_detectable=float(detectable[tested].median()),
        worst_detectable=float(detectable[agree & tested].max()),
        by_series=names.nunique(),
        compensated=names[bites].nunique(),
    )


def _percent(share: float) -> str:
    return f"{float(f'{100 * share:.2g}'):g}%"
