"""From the config files and `--config` to a checked `Config`, or to a one-line refusal."""

import re
import textwrap
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any, TypeVar

from pydantic import ValidationError
from pydantic_core import ErrorDetails

from sed import ParameterError
from sedq.cases.beside import with_files_beside
from sedq.reading.settings import Section, unknown
from sedq.reading.yaml_text import parse_yaml, read_yaml
from sedq.study.config import Config

_BOUNDS = {"gt": ">", "ge": ">=", "lt": "<", "le": "<="}
_BLOCK = re.compile(r"\s*(-|\w+:)\s")
_NOT_KEYS = ("model_type", "model_attributes_type", "dict_type")

S = TypeVar("S", bound=Section)
Layers = list[tuple[str, Mapping[str, Any]]]
"""Settings with the name of their source. A later layer overrides an earlier one."""


def config_files(given: Sequence[Path], replacing: bool = False) -> list[Path]:
    """config.yaml and then the files of `--configfile`, which may also stand alone."""
    default = Path("config.yaml")
    return [*given] if given and (replacing or not default.exists()) else [default, *given]


def load_config(files: Sequence[Path], overrides: Mapping[str, Any] | None = None) -> Config:
    """Read the files in turn, then the overrides, key by key."""
    layers: Layers = [(str(path), with_files_beside(path, read_yaml(path))) for path in files]
    if overrides:
        layers.append(("--config", overrides))
    return checked(Config, layers)


def checked(kind: type[S], layers: Layers, context: str | None = None) -> S:
    merged: dict[str, Any] = {}
    for _, layer in layers:
        merged = _overlaid(merged, layer)
    try:
        return kind.model_validate(merged, context=context)
    except ValidationError as invalid:
        error = invalid.errors(include_url=False)[0]
        raise ParameterError(f"{_place(error, layers)}: {_cause(error)}") from None


def overrides_of(settings: Iterable[str]) -> dict[str, Any]:
    """Read the words of `--config` as the lines of a config file are read.

    >>> overrides_of(["seed=010", "cases=[{s: 3:2, q: null}]"])
    {'seed': '010', 'cases': [{'s': '3:2', 'q': None}]}
    """
    merged: dict[str, Any] = {}
    for setting in settings:
        key, equals, value = setting.partition("=")
        if not equals or not key.isidentifier():
            raise ParameterError(
                f'--config {setting[:60]}: write key=value, or "section={{key: value}}" for a key '
                "in a section, and name targets before --config"
            )
        # Only at the start of a line can a value be a block, as `- a` or `key: a` is.
        block = "\n" if _BLOCK.match(value) else ""
        text = f"{key}: {block}{textwrap.indent(value, '  ')}"
        merged = _overlaid(merged, parse_yaml(text, f"--config {key}"))
    return merged


def _overlaid(below: Mapping[str, Any], above: Mapping[str, Any]) -> dict[str, Any]:
    merged = dict(below)
    for key, value in above.items():
        nested = isinstance(value, dict) and isinstance(merged.get(key), dict) and key != "cases"
        merged[key] = _overlaid(merged[key], value) if nested else value
    return merged


def _place(error: ErrorDetails, layers: Layers) -> str:
    """The source of a bad value and its key, such as `config.yaml, cases entry 2, rho`."""
    steps = [step for step in error["loc"] if not str(step).startswith(("<", "function-"))]
    if isinstance(steps[-1] if steps else None, int) and steps[:-1] != ["cases"]:
        steps.pop()  # the message names the value, which says more than its place in a list
    words = "".join(f" entry {s + 1}" if isinstance(s, int) else f", {s}" for s in steps)
    return _source(error, layers) + words


def _source(error: ErrorDetails, layers: Layers) -> str:
    """The last layer that reaches furthest along the path to the bad value."""
    path = list(error["loc"])
    if isinstance(error["input"], dict):  # an unknown key is reported at its section
        path += [key for key in error["input"] if f"key {key!r}" in error["msg"]]

    def reach(settings: Any) -> int:
        for depth, key in enumerate(path):
            if not isinstance(settings, Mapping) or key not in settings:
                return depth
            if key == "cases":
                break
            settings = settings[key]
        return len(path)

    if not any(reach(layer) for _, layer in layers):
        return layers[0][0] if layers else "config"
    return max(reversed(layers), key=lambda layer: reach(layer[1]))[0]


def _cause(error: ErrorDetails) -> str:
    kind, context, shown = error["type"], error.get("ctx", {}), str(error["input"])[:60]
    if kind == "value_error":
        return str(context["error"])
    if kind == "missing":
        example = ", such as `cases: [{s: 3, rho: 0.9}]`" if error["loc"] == ("cases",) else ""
        return f"this key is missing and has no default: add it{example}"
    if kind == "literal_error" and "'" in context["expected"]:
        return unknown("value", shown, context["expected"].split("'")[1::2])
    if kind == "too_short" and not context["actual_length"]:
        return "the list is empty: give at least one value"
    if kind in _NOT_KEYS:
        return f"{shown} stands where keys belong: write {{key: value, ...}}"
    if bounds := [f"{sign} {context[key]}" for key, sign in _BOUNDS.items() if key in context]:
        return f"{shown} is out of range: allowed are values {bounds[0]}"
    return f"{shown} is not allowed: {error['msg'][0].lower()}{error['msg'][1:]}"
