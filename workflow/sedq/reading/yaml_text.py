"""Read YAML without guessing what its scalars mean.

YAML's own guesses misread numbers: `3:2` becomes 182, `010` becomes 8 and `1e-4` stays a string.
Here every scalar stays the text that was typed, or None if it is blank, and the config's types
read it.
"""

from itertools import pairwise
from pathlib import Path
from typing import Any

import yaml

from sed import ParameterError
from sedq.reading.text import decoded, read_bytes

MAX_BYTES = 5_000_000
MAX_DEPTH = 20
MAX_NODES = 2_000_000
"""The most values in a file, with each alias counted at its full size."""

BLANK = ("", "~", "null", "Null", "NULL")
_Scalar: Any = yaml.ScalarEvent
_Parser = getattr(yaml, "CBaseLoader", yaml.BaseLoader)


def read_yaml(path: Path) -> dict[str, Any]:
    raw = read_bytes(path, MAX_BYTES, "put the cases in a CSV table")
    return parse_yaml(decoded(path, raw, "save it as text in UTF-8"), str(path))


def parse_yaml(text: str, source: str) -> dict[str, Any]:
    try:
        document = _Reader(text).document()
    except yaml.MarkedYAMLError as error:
        line = error.problem_mark.line + 1 if error.problem_mark else 1
        hint = "" if isinstance(error, _Refusal) else _syntax_hint(text, line)
        raise ParameterError(f"{source}, line {line}: {error.problem}{hint}") from None
    except yaml.reader.ReaderError:
        raise ParameterError(f"{source} holds a control character: save it as plain text") from None
    if not isinstance(document, dict | None):
        raise ParameterError(f"{source} holds no keys: write it as `key: value`, one to a line")
    return document or {}


def _syntax_hint(text: str, line: int) -> str:
    lines = text.split("\n")
    if "\t" in "".join(lines[line - 1 : line]):
        return ": YAML does not take tabs, so indent with spaces"
    if "\xa0" in "".join(lines[max(0, line - 2) : line]):
        return ": a no-break space, as text copied from a page has, is here: type the spaces again"
    return ": this is not valid YAML, so check the indentation, brackets and quotes up to here"


class _Refusal(yaml.MarkedYAMLError):
    def __init__(self, event: Any, problem: str) -> None:
        super().__init__(problem=problem, problem_mark=event.start_mark)


class _Reader:
    """Builds the document from the parser's events, so that each limit holds as it reads."""

    def __init__(self, text: str) -> None:
        self._events = iter(yaml.parse(text, _Parser))
        self._anchors: dict[str, tuple[Any, int]] = {}
        self._nodes = 0

    def document(self) -> Any:
        found = None
        for event in self._events:
            if isinstance(event, yaml.DocumentStartEvent):
                document = self._value(next(self._events), depth=0)
                if found is not None and document is not None:
                    raise _Refusal(event, "a second document starts here: remove the ---")
                found = document if found is None else found
        return found

    def _value(self, event: Any, depth: int) -> Any:
        if depth > MAX_DEPTH:
            raise _Refusal(event, f"nested over {MAX_DEPTH} levels deep: check the brackets")
        if isinstance(event, yaml.AliasEvent):
            if event.anchor not in self._anchors:
                raise _Refusal(event, f"the alias *{event.anchor} has no finished anchor above it")
            value, size = self._anchors[str(event.anchor)]
            self._count(event, size)
            return value
        before = self._nodes
        self._count(event, 1)
        if isinstance(event, yaml.ScalarEvent):
            value = None if event.value in BLANK and not event.style else event.value
        elif isinstance(event, yaml.SequenceStartEvent):
            items = [(item, self._value(item, depth + 1)) for item in self._inside()]
            _check_commas([item for item, _ in items])
            value = [one for _, one in items]
        else:
            value = self._mapping(depth + 1)
        if event.anchor:
            self._anchors[event.anchor] = value, self._nodes - before
        return value

    def _mapping(self, depth: int) -> dict[str, Any]:
        mapping: dict[str, Any] = {}
        for event in self._inside():
            key = self._value(event, depth)
            if not isinstance(key, str):
                raise _Refusal(event, "a key must be a plain word")
            if key in mapping:
                raise _Refusal(event, f"the key {key[:60]!r} is given twice: keep one")
            mapping[key] = self._value(next(self._events), depth)
            if key == "<<":
                mapping[key] = _merged(event, mapping[key])
        inherited: dict[str, Any] = mapping.pop("<<", {})
        return inherited | mapping

    def _inside(self) -> Any:
        """The first event of each node in the collection that has just been opened."""
        while not isinstance(event := next(self._events), yaml.CollectionEndEvent):
            yield event

    def _count(self, event: Any, nodes: int) -> None:
        self._nodes += nodes
        if self._nodes > MAX_NODES:
            raise _Refusal(event, f"its aliases expand to over {MAX_NODES:,} values: use fewer")


def _check_commas(items: list[Any]) -> None:
    """In [47,3, 101,9] the commas without a space look like decimal ones, but YAML parts there."""
    pairs = [
        (a, b) for a, b in pairwise(items) if isinstance(a, _Scalar) and isinstance(b, _Scalar)
    ]
    tight = [(a, b) for a, b in pairs if b.start_mark.index - a.end_mark.index == 1]
    alternates = len(pairs) > 2 and all(len(a.value) > 1 == len(b.value) for a, b in pairs[::2])
    for a, b in tight if len(tight) < len(pairs) or (alternates and len(pairs) % 2) else ():
        if a.value.isdigit() and b.value.isdigit():
            raise _Refusal(
                a,
                f"{a.value},{b.value} may be one number or two: write {a.value}.{b.value} for a "
                "decimal, or put a space after every comma of the list",
            )


def _merged(event: Any, sources: Any) -> dict[str, Any]:
    merged: dict[str, Any] = {}
    for source in sources if isinstance(sources, list) else [sources]:
        if not isinstance(source, dict):
            raise _Refusal(event, "<< takes keys to merge, such as `<<: *defaults`")
        merged = source | merged
    return merged
