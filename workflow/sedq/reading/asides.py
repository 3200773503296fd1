"""An aside is a row that holds no data: a total, an average, a footnote or a subheading."""

import math
import re
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress

from sedq.reading.cells import is_missing, is_numeric
from sedq.reading.sheets import Rows

_TOTAL = (
    r"(grand |sub-? ?)?totals?|sum|σ|∑|(gesamt|zwischen)?summe|(ins)?gesamt|somme|som|suma|summa"
    r"|soma|totaa?le?|razem|celkem|итого|всего|сумма|合計|合计|总计|總計|小計|小计|합계"
)
_AVERAGE = (
    r"averages?|avg|means?|median|overall|st(an)?d(ard)?\.? ?(dev(iation)?)?|sd|variance|ø"
    r"|mittel(wert)?|durchschnitt|moyenne|m[eé]dia|promedio|gemiddelde|średnia|среднее|平均[值値]?"
)
_EXTREME = r"min(imum)?|max(imum)?|count|all"
_FOOTNOTE = re.compile(r"[#*†‡¹²³]|\(?\d\)|[^\W\d][\w. ]{0,20}:(\s|$)")
_MOST_NAMED = 10


def _alone(words: str) -> re.Pattern[str]:
    """A whole name. `all equal` and `average day` are names of cases."""
    return re.compile(rf"\W*({words})( g[eé]n[eé]ral)?\W*", re.IGNORECASE)


_IS_TOTAL, _IS_AVERAGE, _IS_EXTREME = map(_alone, (_TOTAL, _AVERAGE, _EXTREME))
_IS_STATISTIC = re.compile(
    rf"\W*({_TOTAL}|{_AVERAGE}|{_EXTREME}|samples|anzahl|stddev|std|p ?\d\d(\.?\d+)?"
    r"|[\d.]+ ?(% line|(%|th|st|nd|rd|\.)? ?(pctl?|per[cz]entile?|quantile?)))"
    r"( (service |response )?(times?|latency|duration|value))?( ?\(.*\))?[\s:=.]*",
    re.IGNORECASE,
)


def is_statistic(label: str) -> bool:
    """Whether it names a figure that sums up a list of times, such as `Average` or `p99`."""
    return bool(_IS_STATISTIC.fullmatch(label))


class Asides:
    """Sorts the rows below a header, and remembers those that it passed over."""

    def __init__(self, numeric: list[int], name: int | None) -> None:
        """Takes the places of the numeric columns, and of the names."""
        self._numeric, self._name = numeric, name
        self._above = _Figures()
        self._passed: dict[int, str] = {}
        self.sums: list[str] = []
        """The rows that were kept, though their numbers are the sums of those above."""

    def data(self, rows: Rows, is_surely_data: Callable[[list[str]], bool]) -> Rows:
        """A row that may be either is data if data follows it, as it would be in a list."""
        doubtful: list[tuple[int, list[str]]] = []
        after_aside = False
        for number, cells in rows:
            label = self._label(cells)
            numbers = {i: cells[i] for i in self._numeric if is_numeric(cells[i])}
            if is_surely_data(cells):
                verdict = "data"
            else:
                verdict = self._verdict(number, cells, label, numbers, after_aside)
            if verdict == "aside":
                self.add(number, cells)
                after_aside = True
            elif verdict == "doubtful":
                doubtful.append((number, cells))
            else:
                yield from doubtful
                yield number, cells
                if after_aside:
                    self._above = _Figures()
                self._above.add(numbers)
                doubtful, after_aside = [], False
        for row in doubtful:
            self.add(*row)

    def add(self, number: int, cells: list[str]) -> None:
        first = next(filter(None, cells), "")
        self._passed[number] = f"{number} ({first[:40]!r})" if first else f"{number} (empty)"

    def __str__(self) -> str:
        """The rows that were passed over, if any."""
        return listing("row", (text for _, text in sorted(self._passed.items())), _MOST_NAMED)

    def _label(self, cells: list[str]) -> str:
        first = next(filter(None, cells))
        if self._name is not None and cells[self._name] and not _IS_TOTAL.fullmatch(first):
            return cells[self._name]
        return "" if is_numeric(first) else first

    def _verdict(
        self, number: int, cells: list[str], label: str, numbers: dict[int, str], after_aside: bool
    ) -> str:
        first = next(filter(None, cells))
        filled = [i for i in self._numeric if not is_missing(cells[i])]
        if _IS_TOTAL.fullmatch(label):
            return "aside"
        if not numbers:  # a line of text, unless it spreads over the numbers' columns
            return "doubtful" if filled[1:] and not _FOOTNOTE.match(first) else "aside"
        if _FOOTNOTE.match(first) and len(numbers) < min(2, len(self._numeric)):
            return "doubtful"
        is_average = _IS_AVERAGE.fullmatch(label)
        if not (is_average or _IS_EXTREME.fullmatch(label)):
            if self._above.count > 1 and self._above.are_summed_up_by(numbers, also_extremes=False):
                self.sums.append(str(number))
            return "data"
        fits = self._above.are_summed_up_by(numbers, also_extremes=True)
        many = self._above.count > 1
        return (
            "doubtful"
            if (is_average and (fits or many)) or (many and (fits or after_aside))
            else "data"
        )


def listing(noun: str, items: Iterable[str], most: int = 1000) -> str:
    """Such as "the rows 4 and 5". Nothing if there are no items."""
    items = list(items)
    if len(items) > most:
        items[most:] = [f"{len(items) - most:,} more"]
    if len(items) < 2:
        return "".join(f"the {noun} {item}" for item in items)
    return f"the {noun}s {', '.join(items[:-1])} and {items[-1]}"


class _Figures:
    """The sum, the least and the greatest of each column, over some rows."""

    def __init__(self) -> None:
        self.count = 0
        self._columns: dict[int, tuple[float, float, float]] = {}

    def add(self, numbers: dict[int, str]) -> None:
        self.count += 1
        for index, value in _floats(numbers):
            total, least, most = self._columns.get(index, (0, value, value))
            self._columns[index] = total + value, min(least, value), max(most, value)

    def are_summed_up_by(self, numbers: dict[int, str], also_extremes: bool) -> bool:
        pairs = [(x, *self._columns[i]) for i, x in _floats(numbers) if i in self._columns]
        ways = [[(x, total) for x, total, _, _ in pairs]]
        if also_extremes:
            ways += [[(x, total / self.count) for x, total, _, _ in pairs]]
            ways += [[(pair[0], pair[end]) for pair in pairs] for end in (2, 3)]
        fit = (all(math.isclose(*pair, rel_tol=0.005) for pair in way) for way in ways)
        return bool(pairs) and any(fit)


def _floats(numbers: dict[int, str]) -> Iterator[tuple[int, float]]:
    for index, cell in numbers.items():
        with suppress(ValueError):
            yield index, float(cell.replace(",", ".").rstrip("%"))
