"""What each column of a table of cases gives, by its heading."""

import difflib
import re
import unicodedata
from dataclasses import dataclass, replace
from fractions import Fraction

from sed import ParameterError
from sed.model.fields import FIELDS, of_kind
from sedq.reading.units import Unit, may_be_a_unit, unit_of, without_unit

_MEAN = "(mean|average|avg|expected)?"
_EACH = "((per|each)?server|each)?"
_TIE, _CHANCE = "tie(s|break(ing|er)?)?", "(chance|prob(ability)?)"
# By a heading's words, joined, without its unit and the number of its server. The first fit holds.
_SURE = {
    "s": r"(s|speed|speedratio|relativespeed)(s)?|sspeed(ratio)?",
    "rho": r"(rho|ρ|(offered|system|traffic)?load(factor)?|trafficintensity){1,2}"
    r"|utili[sz]ation(rho|ρ)",
    "q": rf"q?({_TIE}({_CHANCE}|q|parameter|share){{1,2}}|(p|{_CHANCE}){_TIE}q?)|q",
    "ties": rf"{_TIE}(rule|policy)?",
    "policy": r"(routing|dispatch(ing)?|(load)?balancing|lb)?polic(y|ies)(name)?"
    r"|routing(rule|algorithm)?",
    "discipline": r"(service|queue|queue?ing|scheduling)?discipline",
    "name": r"(case)?name|case|system",
    "arrival_rate": rf"(total)?{_MEAN}((arrivals?|request)rate|ratearrivals?|lambda|λ){{1,2}}",
    "interarrival_time": rf"{_MEAN}(interarrival(times?)?|timebetweenarrivals){_MEAN}",
    "service_rate": rf"{_MEAN}(server)?((service|server)rates?|mu|μ){{1,2}}(server)?",
    "service_time": rf"(server)?{_MEAN}(service|processing)times?{_MEAN}(server)?",
    "weight": r"(server|router|routing|lb|ipvs)?weights?(server)?",
    "workers": rf"(server|total)?(n|num|number|no)?workers?(count|total)?{_EACH}",
    "limits": r"(server|total)?((conn(ection)?s?)?limits?|max(imum)?conn(ection)?s?)" + _EACH,
    "routers": r"(n|num|number|no)?(routers|(load)?balancers)",
    "choices": r"(n|num|number|no)?choices|choicecount",
    "backlog": r"backlog(size|limit|places)?",
    "patience": rf"{_MEAN}patience(time)?{_MEAN}",
    "timeout": r"(queue|wait(ing)?)?timeout(queue)?",
}
_SURE |= {name: name for name in FIELDS if name not in _SURE}
# These may as well head something else, so they are read only if the table lacks what they give.
_LIKELY = {
    "rho": r"utili[sz]ation|util",
    "policy": r".*(polic|rule|rout|algorithm|strateg|schedul|dispatch|balanc).*",
    "name": r"(scenario|tier|service)(name)?|label",
    "arrival_rate": r"arrivals?|lam",
    "service_rate": r"rates?(server)?",
    "service_time": r"meantimes?|meanservice|servicemeans?",
    "weight": r"w",
    "servers": r"(n|num|number|no)?servers",
}
COUNTS, TIMES = of_kind("count"), of_kind("time")
_COUNTS_OF_EACH = [name for name in COUNTS if FIELDS[name].per_server]
LISTS = ("service", "weight", *_COUNTS_OF_EACH)
"""What a column may give for all servers at once."""
_PER_SERVER = ("service_rate", "service_time", *LISTS[1:])
_GIVES = {"arrival_rate": "arrival", "interarrival_time": "arrival"}
_GIVES |= {"service_rate": "service", "service_time": "service", "timeout": "patience"}
_GIVES |= {name: name for name in TIMES}
_SPELLINGS = (
    *("s", "speed", "rho", "load", "q", "tie_chance", "tie_probability", "policy", "name"),
    *("routing_policy", "discipline", "weights", "weight_1", "weight_2", "lambda", "mu1", "mu2"),
    *("arrival_rate", "service_rate_1", "service_rate_2", "service_time_1", "service_time_2"),
    *(
        "max_connections",
        "limit_1",
        "limit_2",
        "workers_1",
        "workers_2",
        "timeout",
        *COUNTS,
        *TIMES,
    ),
)
_BRACKETS = re.compile(r"\(((?:[^()]|\([^()]*\))*)\)|\[([^\[\]]*)\]")
_OF_TIES = re.compile(r"\btie|chance|prob")
_NOT_OF_TIES = re.compile(r"queue|length|size|quant|quart|count|jobs|customers")


@dataclass(frozen=True)
class Column:
    index: int
    heading: str
    kind: str
    server: int | None = None
    """The server's number. Without one, a kind that each server has is a list."""
    sure: bool = True
    unit: Unit | None = None
    remark: str = ""
    """What else it says in brackets."""
    scale: Fraction = Fraction(1)
    """Its rate, times this, is in the unit of the table."""

    @property
    def gives(self) -> str:
        return _GIVES.get(self.kind, self.kind)

    @property
    def name(self) -> str:
        return self.kind if self.server is None else f"{self.kind}_{self.server}"

    @property
    def is_time(self) -> bool:
        return self.kind.endswith("_time") or self.gives in TIMES

    @property
    def is_numeric(self) -> bool:
        return self.gives in ("s", "rho", "q", "arrival", "servers", *LISTS, *COUNTS, *TIMES)

    @property
    def is_system(self) -> bool:
        """Whether it is headed as the column of keys in our own tables."""
        return self.heading.lower() == "system"

    @property
    def in_percent(self) -> bool:
        return bool(re.search("%|percent|pct", self.heading, re.IGNORECASE))


def columns_of(header: list[str]) -> list[Column]:
    """The columns to read."""
    found = [column for place in enumerate(header) if (column := _column(*place))]
    columns = [column for column in found if column.sure]
    for column in found:
        if not column.sure and _is_lacking(column, columns, found):
            columns.append(column)
    return columns


def names_in(columns: list[Column]) -> list[Column]:
    """Those that may name a case, the likeliest first."""
    names = (column for column in columns if column.kind == "name")
    return sorted(names, key=lambda one: ("name" not in one.heading.lower(), one.is_system))


def describe_cases(columns: list[Column]) -> bool:
    given = {column.gives for column in columns}
    servers = {column.server for column in columns if column.gives == "service"}
    return bool(given & {"rho", "arrival"} and servers - {1}) or (
        "s" in given and len(given & {"rho", "arrival", "service"}) >= 2 - ("rho" in given)
    )


def misspelt(header: list[str], likeness: float) -> str:
    """A question about a heading that is nearly that of a missing column."""
    columns = columns_of(header)
    given = {column.gives for column in columns}
    if describe_cases(columns):  # then only a column with a default can be missed
        given = (given - {*_COUNTS_OF_EACH}) | {"s", "rho", "arrival", "service", "name"}
    else:
        given -= {"service"}
    spelt = columns_of([*_SPELLINGS])
    wanted = {_joined(one.heading): one.heading for one in spelt if one.gives not in given}
    for heading in header:
        words = _joined(_BRACKETS.sub("", heading[:100].casefold()))
        close = difflib.get_close_matches(words, wanted, n=1, cutoff=likeness)
        if close and not _named(0, heading, words):
            return f"did you mean {wanted[close[0]]!r} for {heading[:60]!r}?"
    return ""


def in_one_unit(columns: list[Column]) -> tuple[list[Column], str]:
    """The columns with their scales, and a note if one is due. Server 1 sets the unit."""
    timed = [column for column in columns if column.gives in _GIVES.values()]
    timed.sort(key=lambda one: (one.gives in TIMES, one.gives != "service", one.server or 0))
    remarks = {column.remark for column in timed}
    for column in timed:
        if len(remarks) > 1 and may_be_a_unit(column.remark):
            raise ParameterError(
                f"the unit of {column.heading!r} is unknown: write one such as (per s), (per min) "
                "or (ms) in each heading, or convert the column and leave the units out"
            )
    stated = {column: column.unit for column in timed if column.unit}
    bare = [column for column in timed if not column.unit]
    if not stated:
        return columns, f"{_listed(timed)} are taken to share a unit" if len(remarks) > 1 else ""
    first, unit = next(iter(stated.items()))
    if bare and len({(stated.get(one, unit).seconds, one.is_time) for one in timed}) > 1:
        raise ParameterError(
            f"{first.heading!r} has a unit, but {bare[0].heading!r} has none: add it, as in "
            "(per s) or (ms)"
        )
    for column, own in stated.items():
        if column.is_time and own.is_rate:
            raise ParameterError(f"{column.heading!r} is a time, with a rate's unit: correct one")
    scales = {column: unit.seconds / own.seconds for column, own in stated.items()}
    scaled = [replace(column, scale=scales.get(column, column.scale)) for column in columns]
    if bare:
        return scaled, f"the unit of {first.heading!r} is taken to hold for {_listed(bare)} too"
    changed = [column for column, scale in scales.items() if scale != 1]
    note = f"{_listed(changed)} converted, so that delays are in {unit.name}"
    return scaled, note if changed else ""


def unit_name(columns: list[Column]) -> str:
    """The unit that `in_one_unit` has brought them to, if any states one."""
    timed = (one for one in columns if one.gives in _GIVES.values() and one.scale == 1)
    return next((one.unit.name for one in timed if one.unit), "")


def _listed(columns: list[Column]) -> str:
    return ", ".join(repr(column.heading) for column in columns)


def _joined(words: str) -> str:
    return re.sub(r"\b(of|the|for|at|an?)\b(?=.)|[\W_]", "", words.replace("_", " "))


def _column(index: int, heading: str) -> Column | None:
    """Read `rho`, ` Load (%) `, `offered load (rho)`, `mu_2 [1/s]` or `service time 1 in ms`."""
    text = unicodedata.normalize("NFKC", heading[:100]).casefold().replace("_", " ")
    remarks = [(one or other).strip() for one, other in _BRACKETS.findall(text)]
    words = " ".join(re.sub(r"(in )?(%|percent\b|pct\b)", "", _BRACKETS.sub(" ", text)).split())
    if words.startswith("1/"):
        return None
    if words in ("p", "pr", "prob") and remarks:  # as in P(tie)
        words = f"p {remarks.pop(0)}"
    if not (column := _named(index, heading, words)):
        words, end = without_unit(words)
        remarks.append(end)
        column = _named(index, heading, words)
        if column and not (unit_of(end) or (may_be_a_unit(end) and column.kind in _GIVES)):
            return None
    if column and column.kind in _PER_SERVER and column.server is None:  # as in `rate (server 2)`
        named = (_named(index, heading, f"{words} {remark}") for remark in remarks)
        column = next((one for one in named if one and one.server is not None), column)
    for remark in remarks:  # the symbol in brackets, after words of any language
        if (symbol := _named(index, heading, remark)) and remark != "s" and symbol.kind != "name":
            fits = symbol.kind != "q" or _OF_TIES.search(words)
            column = column or (replace(symbol, sure=symbol.kind == "q") if fits else None)
    if not column:
        return None
    unit = next(filter(None, map(unit_of, remarks)), None)
    others = [one for one in remarks if not (unit_of(one) or _named(0, "", one))]
    remark = " ".join(one for one in others if not re.fullmatch(r"(server )?\d{1,3}", one)).strip()
    if column.kind in ("s", "rho", "q") and unit and (column.kind != "s" or "s" not in remarks):
        return None  # such as a load in requests a second
    if column.kind in COUNTS and (unit or any(map(may_be_a_unit, set(others) - {"per server"}))):
        return None  # such as a limit on the requests in a second
    if column.kind == "q" and _NOT_OF_TIES.search(remark) and not _OF_TIES.search(text):
        return None
    return replace(column, unit=unit, remark=remark)


def _named(index: int, heading: str, words: str) -> Column | None:
    if re.search(r"\bties?\b", words) and re.search(r"chance|prob", words) and "2" not in words:
        words = "q"  # as in `chance that a tie goes to queue 1`
    words = re.sub(r"^speed (of )?server 2$", "s", words)
    words = re.sub(r"(?<=\w\w )[a-e]$", lambda letter: str(ord(letter[0]) - ord("a") + 1), words)
    numbers = re.findall(r"\d+", words)
    joined = re.sub(r"\d+", "", _joined(words))
    for patterns in _SURE, _LIKELY:
        for kind, pattern in patterns.items():
            if re.fullmatch(pattern, joined) and len(set(numbers)) <= (kind in _PER_SERVER):
                if patterns is _LIKELY and joined in ("w", "rate") and not numbers:
                    return None  # more often a wait, or the rate of something else
                server = int(numbers[0]) if numbers else None
                return Column(index, heading, kind, server, sure=patterns is _SURE)
    return None


def _is_lacking(column: Column, taken: list[Column], found: list[Column]) -> bool:
    given = {(other.gives, other.server) for other in taken}
    kinds = {kind for kind, _ in given}
    if column.gives == "servers":  # it repeats a single rate
        return any(other.gives == "service" and other.server is None for other in found)
    if column.gives in ("rho", "arrival"):
        return not kinds & {"rho", "arrival"}
    if column.gives == "service" and {"s", "rho"} <= kinds:
        return False
    return not given & {(column.gives, column.server), (column.gives, None)}
