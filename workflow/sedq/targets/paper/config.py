"""The parameters of the paper's figures, tables and claims. The defaults are the paper's own."""

import itertools
from fractions import Fraction
from typing import Annotated, Self

from pydantic import AfterValidator, Field, model_validator

from sed import Erlang, Model, ParameterError, System
from sed.model.rules import JSQ
from sed.rational import written
from sedq.reading.settings import Chance, Load, Many, Real, Section, Speed, Whole


def _between(name: str, low: str, high: str, reason: str) -> AfterValidator:
    def check(value: Fraction) -> Fraction:
        if not Fraction(low) <= value <= Fraction(high):
            raise ParameterError(
                f"{name} = {written(Fraction(value))} {reason}: "
                f"allowed is {low} <= {name} <= {high}"
            )
        return value

    return AfterValidator(check)


SeriesLoad = Annotated[Load, _between("rho", "0.001", "0.999999", "is beyond the series")]
TreeSpeed = Annotated[Whole, _between("s", "1", "5", "makes a tree that does not fit a page")]
PlotSpeed = Annotated[Whole, _between("s", "1", "20", "is beyond what the figure can show")]


def _check_tree(settings: "Figure8 | TermsTable") -> None:
    # The defaults fit, and passing over them spares each load of the config the import of scipy.
    if settings.model_fields_set & {"s", "L"}:
        from sed.paper.steps import check_size

        check_size(settings.s, settings.L)


def _check_count(count: int, most: int, what: str) -> None:
    if count > most:
        raise ParameterError(f"{count:,} {what} are over the limit of {most:,}: list fewer values")


class Case(Section):
    """One SED model with a whole s."""

    s: TreeSpeed = 3
    """The speed of server 2."""
    rho: SeriesLoad = Fraction("0.75")
    """The load."""
    q: Chance = Fraction("0.4")
    """The chance that a tie goes to queue 1."""

    @property
    def model(self) -> Model:
        return Model(self.s, self.rho, self.q)


class Grid(Section):
    """Every combination of the values listed."""

    s: Many[Annotated[Whole, Field(ge=1, le=10_000)]] = (2, 5)
    """The speeds of server 2."""
    rho: Many[Load] = tuple(Fraction(tenths, 10) for tenths in (1, 3, 5, 7, 9))
    """The loads."""
    q: Many[Chance] = (Fraction("0.4"),)
    """The chances that a tie goes to queue 1."""

    @model_validator(mode="after")
    def _small_enough(self) -> Self:
        _check_count(len(self.s) * len(self.rho) * len(self.q), self._most(), "cases")
        return self

    def _most(self) -> int:
        return 10_000

    @property
    def models(self) -> list[Model]:
        return [Model(*values) for values in itertools.product(self.s, self.rho, self.q)]


class Figure1(Section):
    """The transition diagram in (q1, q2)."""

    s: Annotated[Speed, _between("s", "1/5", "5", "gives too steep a line to draw")] = Fraction(
        3, 2
    )
    """The speed of server 2, which may be a fraction here."""


class Figure4(Section):
    """The chain of parameters for identical servers."""

    rho: SeriesLoad = Fraction("0.75")
    """The load."""

    @property
    def model(self) -> Model:
        return Model(1, self.rho)


class Figure5(Section):
    """The tree for JSQ with unequal servers."""

    s: Annotated[Speed, _between("s", "1/20", "20", "is beyond the series under JSQ")] = Fraction(3)
    """The speed of server 2, which may be a fraction here."""
    rho: SeriesLoad = Fraction("0.75")
    """The load."""
    q: Chance = Fraction("0.4")
    """The chance that a tie goes to queue 1."""

    @property
    def model(self) -> Model:
        return Model(self.s, self.rho, self.q, JSQ)


class Figure6(Section):
    """The tree for Erlang arrivals."""

    s: TreeSpeed = 3
    """The number of arrival phases."""
    rho: SeriesLoad = Fraction("0.75")
    """The load."""

    @property
    def system(self) -> System:
        return System(Erlang(rate=2 * self.rho, phases=self.s), [1, 1], policy=JSQ)


class Figure8(Section):
    """The heat plots of p_L."""

    s: PlotSpeed = 3
    """The speed of server 2."""
    rho: Many[SeriesLoad] = (Fraction("0.6"), Fraction("0.75"), Fraction("0.9"))
    """The loads, one for each panel."""
    q: Chance = Fraction("0.4")
    """The chance that a tie goes to queue 1."""
    L: Whole = Field(default=16, ge=0)
    """The number of compensation steps. The tree is not pruned, so a larger s needs a smaller L."""
    size: Whole = Field(default=8, ge=2, le=100)
    """The largest q1 shown."""

    @model_validator(mode="after")
    def _small_enough(self) -> Self:
        _check_count(len(self.rho), 9, "panels")
        _check_tree(self)
        return self

    @property
    def models(self) -> list[Model]:
        return [Model(self.s, rho, self.q) for rho in self.rho]


class Figure9(Case):
    """The number of steps that each state needs."""

    s: PlotSpeed = 4
    """The speed of server 2."""
    rho: SeriesLoad = Fraction("0.8")
    """The load."""
    tolerance: Real = Field(default=1e-4, ge=1e-10, le=0.1)
    """The relative accuracy in the stopping rule (4.2)."""
    M: Whole = Field(default=3, ge=0, le=15)
    """The dashed line is m + |n| = M."""
    size: Whole = Field(default=8, ge=2, le=16)
    """The largest m and |n| shown."""

    @model_validator(mode="after")
    def _line_is_shown(self) -> Self:
        if self.size <= self.M:
            raise ParameterError(
                f"M = {self.M} puts the line outside the figure: take size > M, or M < {self.size}"
            )
        return self


class Figure11(Case):
    """The subtree below the parameter alpha_{l,i}."""

    l: Whole = Field(default=1, ge=0, le=4)
    """The level of the subtree's root."""
    i: Whole = Field(default=2, ge=1)
    """Its index within the level, at most (s + 1)^l."""

    @model_validator(mode="after")
    def _index_exists(self) -> Self:
        if self.i > (count := (self.s + 1) ** self.l):
            raise ParameterError(
                f"i = {self.i} does not exist on level {self.l}: allowed is 1 <= i <= {count}"
            )
        return self


class Figure12(Case):
    """The regions of the numerical scheme. N is computed from s, rho and q."""

    s: Whole = Field(default=3, ge=1, le=10_000)
    """The speed of server 2."""
    M: Whole = Field(default=4, ge=2)
    """The balance equations are solved for m + |n| <= M."""
    K: Whole = Field(default=8, le=30)
    """The series is summed for M < m + |n| <= K."""

    @model_validator(mode="after")
    def _nested(self) -> Self:
        if self.K <= self.M:
            raise ParameterError(f"K = {self.K} is not above M = {self.M}: allowed is M < K")
        return self


class Figure13(Section):
    """The function f(z) of appendix A."""

    s: Whole = Field(default=2, ge=1, le=10_000)
    """The speed of server 2."""
    rho: SeriesLoad = Fraction("0.8")
    """The load."""


class TermsTable(Case):
    """The terms of the tree in terms.csv."""

    s: PlotSpeed = 3
    """The speed of server 2."""
    L: Whole = Field(default=6, ge=0)
    """The number of compensation steps."""

    @model_validator(mode="after")
    def _small_enough(self) -> Self:
        _check_tree(self)
        return self


class Claims(Grid):
    """The cases on which the paper's lemmas are checked."""

    s: Many[Annotated[Whole, _between("s", "1", "10", "is too large for the checks")]] = (
        1,
        2,
        3,
        4,
        5,
    )
    """The speeds of server 2."""
    rho: Many[Annotated[Load, _between("rho", "0.01", "0.99", "is beyond the checks")]] = (
        Fraction("0.3"),
        Fraction("0.6"),
        Fraction("0.9"),
    )
    """The loads."""

    def _most(self) -> int:
        return 500


class Paper(Section):
    """The `paper` target. Figures 2, 3 and 10 hold for any parameters and have no settings."""

    figure_1: Figure1 = Figure1()
    """The transition diagram in (q1, q2)."""
    figure_4: Figure4 = Figure4()
    """The chain of parameters for identical servers."""
    figure_5: Figure5 = Figure5()
    """The tree for JSQ with unequal servers."""
    figure_6: Figure6 = Figure6()
    """The tree for Erlang arrivals."""
    figure_7: Case = Case()
    """The tree for SED."""
    figure_8: Figure8 = Figure8()
    """The heat plots of p_L."""
    figure_9: Figure9 = Figure9()
    """The number of steps that each state needs."""
    figure_11: Figure11 = Figure11()
    """The indexing of a subtree."""
    figure_12: Figure12 = Figure12()
    """The regions of the numerical scheme."""
    figure_13: Figure13 = Figure13()
    """The function f(z) of appendix A."""
    table_2: Grid = Grid()
    """The cases for which N is computed."""
    terms: TermsTable = TermsTable()
    """The tree that terms.csv lists."""
    claims: Claims = Claims()
    """The cases on which the lemmas are checked."""
