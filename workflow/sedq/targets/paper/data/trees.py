"""The nodes of the trees in figures 4 to 7 and 11, a row each, in the order of their generations.

`parent` is the row that a node comes from, and `negative` marks a term of the negative quadrant.
"""

import pandas as pd

from sed import Model, System
from sed.paper import Terms
from sed.paper.notation import speed
from sed.paper.relatives import jsq_tree
from sed.series.shape import phases_of

_COLUMNS = ["symbol", "l", "i", "parent", "negative"]


def shape(positive: int, negative: int, generations: int, l: int = 0, i: int = 1) -> pd.DataFrame:
    """The tree below alpha_{l,i} when a horizontal step makes so many terms in each quadrant."""
    width = positive + negative
    nodes = [("alpha", l, i, -1, bool(negative and l and i % width == 0))]
    first = 0
    for _ in range(generations):
        parents, first = list(enumerate(nodes))[first:], len(nodes)
        for row, (symbol, level, index, _, is_negative) in parents:
            if symbol == "beta":
                nodes.append(("alpha", level + 1, index, row, is_negative))
            else:
                d = (index - 1) * width
                nodes += [("beta", level, d + j + 1, row, j >= positive) for j in range(width)]
    return pd.DataFrame(nodes, columns=_COLUMNS)


def symmetric_chain(model: Model, generations: int) -> pd.DataFrame:
    """With identical servers the quadrants have the same parameters, so one branch shows all."""
    return _with_values(shape(1, 0, generations), Terms(model, generations))


def asymmetric_jsq(model: Model, generations: int) -> pd.DataFrame:
    return _jsq(model, 1, 1, generations)


def erlang_jsq(system: System, generations: int) -> pd.DataFrame:
    """The servers are identical, so the positive quadrant shows all."""
    return _jsq(system, phases_of(system), 0, generations)


def _jsq(system: System, positive: int, negative: int, generations: int) -> pd.DataFrame:
    terms = pd.DataFrame(jsq_tree(system, (generations + 1) // 2))
    values, kept = [terms["alpha"][0]], [0]
    for _, level in terms.groupby("level"):
        level = level[level["parent"].isin(kept) & ((level["side"] > 0) | bool(negative))]
        values += [*level["beta"], *level["next_alpha"]]
        kept = list(level["index"])
    nodes = shape(positive, negative, generations)
    drawn = values[: len(nodes)]
    return nodes.assign(real=[z.real for z in drawn], imag=[z.imag for z in drawn])


def sed_tree(model: Model, generations: int, l: int = 0, i: int = 1) -> pd.DataFrame:
    nodes = shape(speed(model), 1, generations, l, i)
    return _with_values(nodes, Terms(model, 2 * l + generations - 1))


def _with_values(nodes: pd.DataFrame, terms: Terms) -> pd.DataFrame:
    indices = zip(nodes.symbol, nodes.l, nodes.i, strict=True)
    values = [getattr(terms, symbol)(l, i) for symbol, l, i in indices]
    return nodes.assign(real=[z.real for z in values], imag=[z.imag for z in values])
