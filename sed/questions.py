"""What an exact solution and a simulation do alike with a question: check it, and broadcast it."""

import html
from collections.abc import Mapping

import numpy as np
from numpy.typing import ArrayLike

from sed.arrays import Array, Floats, Mask
from sed.errors import ParameterError
from sed.model.checks import numbers
from sed.model.metrics import meaning_of


def queue_number(queue: int, servers: int, name: str = "queue") -> int:
    if np.ndim(queue) or queue not in range(1, servers + 1):
        choice = {1: "1", 2: "1 or 2"}.get(servers, f"from 1 to {servers}")
        raise ParameterError(f"{name} = {queue!r} does not exist: choose {choice}")
    return int(queue)


def state(
    servers: int, lengths: tuple[ArrayLike, ...], named: dict[str, ArrayLike]
) -> dict[str, ArrayLike]:
    """The length of each queue, from those given in order and those given by name."""
    names = [f"q{k + 1}" for k in range(servers)]
    if len(lengths) > servers or named.keys() != set(names[len(lengths) :]):
        given = [f"q{k + 1}" for k in range(len(lengths))] + list(named)
        raise ParameterError(
            f"({', '.join(given)}) is not a state of this system: give one length for each "
            f"queue, ({', '.join(names)})"
        )
    return {name: lengths[k] if k < len(lengths) else named[name] for k, name in enumerate(names)}


def lattice(named: Mapping[str, ArrayLike]) -> tuple[Floats, Mask]:
    """The arguments in one array, and where all of them are whole and not negative."""
    given = [*map(numbers, named.values(), named)]
    alike = all(values.shape == given[0].shape for values in given)  # broadcasting is slow
    counts = np.array(given if alike else np.broadcast_arrays(*given))
    return counts, np.asarray((np.abs(np.floor(counts)) == counts).all(axis=0))


def floor(k: ArrayLike) -> Floats:
    return np.floor(numbers(k, "k"))


def levels(p: ArrayLike, name: str = "p", with_ends: bool = False) -> Floats:
    """The shares of the customers at which quantiles are asked for."""
    shares, below = numbers(p, name), "<=" if with_ends else "<"
    if (
        outside := (shares < 0) | (shares > 1) if with_ends else (shares <= 0) | (shares >= 1)
    ).any():
        raise ParameterError(
            f"{name} = {shares[outside][0]:g} is not a share that has a quantile here: allowed is "
            f"0 {below} p {below} 1 (the 99th percentile is p = 0.99)"
        )
    return shares


def filled(values: Array, inside: Mask, elsewhere: ArrayLike) -> Array:
    if len(values) == inside.size:
        return values.reshape(inside.shape)
    result = np.full(np.shape(inside), elsewhere, dtype=values.dtype)
    result[inside] = values
    return result


def notebook_table(caption: str, heading: str, metrics: Mapping[str, str]) -> str:
    rows = [
        f"<tr><th>{name}</th><td>{shown}</td>"
        f'<td style="text-align: left">{html.escape(meaning_of(name))}</td></tr>'
        for name, shown in metrics.items()
    ]
    head = f"<tr><th></th><th>{heading}</th><th></th></tr>"
    return f"<table><caption>{html.escape(caption)}</caption>{head}{''.join(rows)}</table>"
