"""Units of time in a heading, such as `(per min)`, `[req/s]`, `_ms` or `in seconds`."""

import re
import unicodedata
from fractions import Fraction
from typing import Annotated, NamedTuple

from pydantic import AfterValidator

from sed import ParameterError


class Unit(NamedTuple):
    seconds: Fraction
    """The length of the time that it names."""
    name: str
    is_rate: bool


_SECONDS = {
    "ns": (Fraction(1, 10**9), r"ns|nanosec(ond)?s?"),
    "µs": (Fraction(1, 10**6), r"[uμµ]s(ec)?|micros(ec(ond)?s?)?|мкс"),
    "ms": (
        Fraction(1, 1000),
        r"ms(ecs?)?|millis(ec(ond)?s?|ekunden|econdes)?|мс|миллисекунд[ыа]?|毫秒|ミリ秒",
    ),
    "s": (Fraction(1), r"s|secs?|seconds?|sek(unden?)?|secondes?|segundos?|с|сек|секунд[ыа]?|秒"),
    "min": (Fraction(60), r"mins?|minute[sn]?|minutos?|мин"),
    "h": (Fraction(3600), r"h|hrs?|hours?|std|stunden?|heures?|horas?"),
    "days": (Fraction(86_400), r"d|days?|tage?|jours?|d[ií]as?"),
    "weeks": (Fraction(604_800), r"wk|weeks?|wochen?"),
}
SECOND = Unit(Fraction(1), "s", is_rate=False)
_TIME = "|".join(pattern for _, pattern in _SECONDS.values())
_THINGS = (
    r"#|n|reqs?|requests?|jobs?|customers?|calls?|arrivals?|tasks?|quer(y|ies)|packets?|pkts?"
    r"|ops|messages?|msgs?|items?|patients?|events?|users?|orders?|transactions?|tx"
)
_PER = r"(/|\b(per|pro|par|por|a|an) )"
_SHORT_RATES = {"hz": "s", "rps": "s", "qps": "s", "tps": "s", "rpm": "min", "rph": "h"}
_RATE = re.compile(
    rf"((1|{_THINGS}) ?)?{_PER} ?(?P<count>[1-9]\d*)? ?(?P<time>{_TIME})"
    rf"|(?P<inverse>{_TIME}) ?\^?[-−]1"
)
_AMBIGUOUS = "min", "std", "us", "day", "week", "hour", "second", "tag"
_AT_THE_END = re.compile(
    rf"(?<=\S)( ?,? (in )?(({_THINGS}) ?)?{_PER}| 1/| ?/| in (?=\D)).*$"
    rf"| ({_TIME}|{'|'.join(_SHORT_RATES)})$"
)


def unit_of(remark: str) -> Unit | None:
    """The unit that a remark in lower case names, if it is one of time, or of a rate."""
    text = remark.strip(" .,").removeprefix("in ")
    if text in _SHORT_RATES:
        return _time(_SHORT_RATES[text])._replace(is_rate=True)
    if rate := _RATE.fullmatch(text):
        seconds, name, _ = _time(rate["time"] or rate["inverse"])
        count = int(rate["count"] or 1)
        return Unit(count * seconds, name if count == 1 else f"{count} {name}", is_rate=True)
    each = re.fullmatch(rf"({_TIME})( ?{_PER} ?({_THINGS}))?", text)
    return _time(each[1]) if each else None


def unit_in_heading(heading: str) -> Unit | None:
    """As in `ms`, `service (ms)`, `time, s`, `latency_ms`, `durationMs` or `time in seconds`."""
    text = unicodedata.normalize("NFKC", heading[:100])
    text = re.sub(r"(?<=[a-z])(?=[A-Z][A-Za-z])", "_", text).casefold().strip()
    spaced = text.replace("_", " ")
    # A letter, or `min`, is a unit only where it is set apart: `Server D` is not in days.
    parts = [*re.findall(r"[^()\[\],_]+", text), without_unit(spaced)[1].removeprefix("/")]
    parts = [part for part in parts if part != "min" or text.endswith("min") or "_" not in text]
    if len(parts[-1]) == 1 and "/" not in text:
        parts.pop()
    words = [
        word for word in re.findall(r"[^\W_]+", text) if len(word) > 1 and word not in _AMBIGUOUS
    ]
    return next(filter(None, map(unit_of, (*parts, *words))), None)


def converted(unit: Unit | None, to: Unit | None) -> Fraction:
    """The factor that takes a time from one unit to the other. It is 1 unless both are known."""
    return unit.seconds / to.seconds if unit and to else Fraction(1)


def _read_unit(text: str) -> str:
    if not (unit := unit_of(text.casefold())) or unit.is_rate:
        raise ParameterError(f"unit = {text[:60]!r} is unknown: choose from {', '.join(_SECONDS)}")
    return unit.name


UnitName = Annotated[str, AfterValidator(_read_unit)]


def may_be_a_unit(remark: str) -> bool:
    """Of a remark that `unit_of` does not know, such as `MB/s`, `per month` or `x1000`."""
    words = r"per|pro|par|por|[km]hz|k|m|thousands?|millions?|months?|years?|\w+ly|" + _TIME
    return bool(re.search(rf"/|0\b|\^|\b({words})\b|[每毎秒分時时]|сек|мин|час", remark))


def without_unit(words: str) -> tuple[str, str]:
    """Split `arrival rate per min` into its name and what may be its unit."""
    end = _AT_THE_END.search(words)
    return (words[: end.start()], end[0].strip(" ,")) if end else (words, "")


def _time(word: str) -> Unit:
    name = next(name for name, (_, pattern) in _SECONDS.items() if re.fullmatch(pattern, word))
    return Unit(_SECONDS[name][0], name, is_rate=False)
