"""What every section of the config is built from: a base class and the types of its values.

The YAML reader hands over each scalar as the text that was typed. These types read it, so that
`1e6`, `3/2`, `"0.9"` and `90%` mean the same wherever they stand.
"""

import difflib
import re
from collections.abc import Callable, Collection
from contextlib import suppress
from fractions import Fraction
from functools import partial
from typing import Annotated, Any, TypeVar

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    GetPydanticSchema,
    PlainSerializer,
    PlainValidator,
    ValidationInfo,
    WithJsonSchema,
    model_validator,
)

from sed import ParameterError
from sed.model.checks import chance, load, whole
from sed.model.rules import POLICIES
from sed.rational import exact, written
from sedq.reading.counts import read_count

MAX_VALUES = 100_000
"""The most values in one range."""
MAX_NAME = 200
CONTROL = re.compile(r"[\x00-\x1f\x7f-\x9f\ud800-\udfff]")
NARROW = {wide: wide - 0xFEE0 for wide in range(0xFF01, 0xFF5F)} | {0x2212: ord("-")}
"""From the wide digits and letters of an East Asian keyboard, and a typeset minus, to ASCII."""

T = TypeVar("T")


class Section(BaseModel):
    """A group of settings. The docstring under each key becomes its entry in the reference."""

    model_config = ConfigDict(frozen=True, extra="forbid", use_attribute_docstrings=True)

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, given: Any) -> Any:
        """Refuse an unknown key, and let a key that was left blank take its default."""
        if not isinstance(given, dict):
            return given
        for key in given:
            if key not in cls.model_fields:
                raise ParameterError(unknown("key", key, cls.model_fields))
        return {key: value for key, value in given.items() if value is not None}


def unknown(kind: str, word: object, known: Collection[str]) -> str:
    """The refusal of a word, with the one that was probably meant."""
    text = str(word)
    if kind == "key" and text.isdigit():
        hint = "if it follows a decimal comma, write a point instead"
    elif close := difflib.get_close_matches(text.lower()[:60], known, n=1):
        hint = f"did you mean {close[0]!r}?"
    else:
        hint = "check its spelling and its place"
    return f"the {kind} {text[:60]!r} is unknown: {hint} (allowed: {', '.join(known)})"


def read_number(value: object, name: str, allowed: str) -> Fraction:
    """Read a decimal or a fraction exactly, and say what is meant by the usual slips."""
    if isinstance(value, str):
        if ratio := re.fullmatch(r"\s*([\d.]{1,20})\s*:\s*([\d.]{1,20})\s*", value):
            remedy = f"write a ratio as {ratio[1]}/{ratio[2]}"
            if "time" in name or name == "mean":
                remedy = "write a time as one number, such as 1.5 or 90"
            elif name == "weights":
                remedy = f"write a set of weights as [{ratio[1]}, {ratio[2]}]"
            raise ParameterError(f"{name} = {value!r} is not a number: {remedy}")
        if re.fullmatch(r"[\d,.]{1,30},\d{1,20}", value):
            raise ParameterError(
                f"{name} = {value!r} is ambiguous: write a decimal with a point and without "
                "thousands separators, and a list as [a, b]"
            )
    return exact(value, name, allowed)


def read_speed(value: object, name: str = "s") -> Fraction:
    number = read_number(value, name, f"{name} > 0")
    if number <= 0:
        raise ParameterError(f"{name} = {written(number)} is not positive: allowed is {name} > 0")
    return number


def read_load(value: object, name: str = "rho") -> Fraction:
    rho = _read_share(value, name, "0 < rho < 1")
    return rho if 0 < rho < 1 else load(written(rho))  # the model words the refusal


def read_any_load(value: object, name: str = "rho") -> Fraction:
    """Of a system that may be stable at a load of 1 or more."""
    rho = _read_share(value, name, "0 < rho < 1")
    return rho if rho > 0 else read_load(rho)


def read_chance(value: object, name: str = "q") -> Fraction:
    q = _read_share(value, name, "0 <= q <= 1")
    return q if 0 <= q <= 1 else chance(written(q))


def read_name(value: object) -> str:
    """A case's name, on one line."""
    if isinstance(value, list | dict):
        raise ParameterError("name is not text: put it in quotes")
    name = " ".join(CONTROL.sub(" ", str(value)).split())
    if len(name) > MAX_NAME:
        raise ParameterError(f"name = {name[:30]!r}... is too long: keep to {MAX_NAME} characters")
    return name


def as_word(value: object) -> str:
    return re.sub(r"[ _]", "-", str(value).translate(NARROW).strip().lower())


def read_word(value: object, name: str, known: Collection[str]) -> str:
    if (word := as_word(value)) not in known:
        raise ParameterError(unknown(name, value, known))
    return word


def word_from(known: Collection[str]) -> tuple[PlainValidator, WithJsonSchema]:
    """Annotates a key whose value is one of these words, in any case."""
    return PlainValidator(_named(partial(read_word, known=known))), WithJsonSchema(
        {"enum": [*known]}
    )


def listed(value: Any) -> Any:
    return value if isinstance(value, list | tuple) else [value]


def _read_share(value: object, name: str, allowed: str) -> Fraction:
    if isinstance(value, str) and value.rstrip().endswith("%"):
        return read_number(value.rstrip()[:-1], name, allowed) / 100
    return read_number(value, name, allowed)


def _read_any(value: object, name: str) -> Fraction:
    return _read_share(value, name, "nothing else around it")


def _read_whole(value: object, name: str) -> int:
    return whole(written(read_number(value, name, "a whole value")), name)


def _read_real(value: object, name: str) -> float:
    return float(_read_any(value, name))


def _named(read: Callable[[object, str], T]) -> Callable[[object, ValidationInfo], T]:
    return lambda value, info: read(value, info.field_name or "value")


def count_of(value: object) -> int:
    """How many values a `Many` was given, without building them. A faulty range counts as one."""
    if isinstance(value, dict):
        with suppress(ParameterError):
            return _range(value, "")[2]
    return len(value) if isinstance(value, list | tuple) else 1


def as_list(value: object, name: str) -> Any:
    """From a list, a value by itself or a range."""
    if isinstance(value, dict):
        start, step, count = _range(value, name)
        return [start + index * step for index in range(count)]
    return listed(value)


def _range(given: dict[str, object], name: str) -> tuple[Fraction, Fraction, int]:
    """The start, step and count of {from, to, step}: fractions, so no rounding builds up."""
    keys = ("from", "to", "step")
    for key in given:
        if key not in keys:
            raise ParameterError(unknown("key", key, keys))
    if missing := [key for key in keys if given.get(key) is None]:
        raise ParameterError(f"the range of {name} lacks {missing[0]!r}: give from, to and step")
    start, stop, step = (_read_any(given[key], key) for key in keys)
    if step == 0 or (stop - start) / step < 0:
        raise ParameterError(
            f"step = {written(step)} never leads from {written(start)} to {written(stop)}: "
            f"give a step {'above' if stop >= start else 'below'} 0"
        )
    count = (stop - start) // step + 1
    if count > MAX_VALUES:
        raise ParameterError(
            f"the range of {name} has {count:,} values, over the limit of {MAX_VALUES:,}: "
            "take a longer step, or give several ranges"
        )
    return start, step, count


def _distinct(values: tuple[T, ...]) -> tuple[T, ...]:
    return tuple(dict.fromkeys(values))


def _also_alone_or_as_range(schema: Any, handler: Any) -> dict[str, Any]:
    listed = handler(schema)
    forms = [listed["items"], listed]
    if "number" in listed["items"].get("type", ""):
        ends = dict.fromkeys(("from", "to", "step"), _NUMBER.json_schema)
        closed = {"required": list(ends), "additionalProperties": False}
        forms.append({"type": "object", "properties": ends, **closed})
    return {"anyOf": forms}


ALSO_ALONE = GetPydanticSchema(get_pydantic_json_schema=_also_alone_or_as_range)
"""Tells the JSON schema that one value may stand for a list."""
_NUMBER = WithJsonSchema({"type": ["number", "string"]})
_WRITTEN = PlainSerializer(written, when_used="json")

Exact = Annotated[Fraction, PlainValidator(_named(_read_any)), _WRITTEN, _NUMBER]
"""Any finite number, kept as a fraction."""
Speed = Annotated[Fraction, PlainValidator(_named(read_speed)), _WRITTEN, _NUMBER]
"""A positive fraction: s, or a rate."""
Load = Annotated[Fraction, PlainValidator(_named(read_load)), _WRITTEN, _NUMBER]
AnyLoad = Annotated[Fraction, PlainValidator(_named(read_any_load)), _WRITTEN, _NUMBER]
Count = Annotated[int | str, PlainValidator(_named(read_count)), _NUMBER]
Chance = Annotated[Fraction, PlainValidator(_named(read_chance)), _WRITTEN, _NUMBER]
Policy = Annotated[str, *word_from(POLICIES)]
Whole = Annotated[int, BeforeValidator(_named(_read_whole)), _NUMBER]
"""A whole number, also as 1e6. Bound it with `Field(ge=..., le=...)`."""
Real = Annotated[float, BeforeValidator(_named(_read_real)), _NUMBER]
"""A finite float. Bound it with `Field(gt=..., lt=...)`."""

Many = Annotated[
    tuple[T, ...],
    Field(min_length=1, fail_fast=True),
    BeforeValidator(_named(as_list)),
    AfterValidator(_distinct),
    ALSO_ALONE,
]
"""One or more distinct values: a list, a value by itself, or a range {from, to, step}."""
