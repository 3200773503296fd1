"""What the rules share: how one calls a Python function, and what it asks of a cluster."""

import json
import sys
from collections.abc import Callable
from typing import Any

from pydantic import BaseModel
from pydantic_core import to_json

from sedq.fingerprint import fingerprint

Amount = int | Callable[[Any], int]

# Snakemake's `threads` limits BLAS and OpenMP, but not numba. With -P, a user's own sim.py in the
# study folder cannot stand in for ours.
RUN = (
    "NUMBA_NUM_THREADS={threads} {params.python:q} -P -m sedq.job "
    "{params.function} {params.arguments:q} {params.files:q} > {log:q} 2>&1"
)


def call(
    function: str,
    *,
    also: tuple[str, ...] = (),
    ignoring: tuple[str, ...] = (),
    watched: bool = True,
    **arguments: Any,
) -> dict[str, Any]:
    """The `params` of a rule whose `shell` is RUN, to call "module:function".

    The function is offered `arguments`, the named inputs and outputs, the wildcards, `threads`,
    and `stem` if the rule makes a figure. An argument may be a function of the wildcards.

    The rule runs again when an argument changes, or any code that the module imports. `also` adds
    modules that it loads by name, and `ignoring` drops those that this call never enters.
    Outputs that carry a digest of the code in their path need not be `watched`.
    """

    def resolved(wildcards: Any) -> str:
        values = {k: v(wildcards) if callable(v) else v for k, v in arguments.items()}
        return to_json({k: _plain(v) for k, v in values.items()}).decode()

    modules = (function.partition(":")[0], *also) if watched else ()
    return {
        "function": function,
        "arguments": resolved,
        "code": lambda wildcards: fingerprint(modules, ignoring),
        # Snakemake leaves params that take `threads` out when it looks for changes.
        "python": lambda wildcards, threads: sys.executable,
        "files": _files,
    }


def figure(stem: str) -> dict[str, str]:
    """The outputs of a rule that draws one figure."""
    return {"pdf": f"{stem}.pdf", "png": f"{stem}.png"}


def needs(mem_mb: Amount = 1000, minutes: Amount = 10) -> dict[str, Callable[..., int]]:
    """The `resources` of a rule, as numbers or functions of the wildcards. A retry doubles them."""
    return {"mem_mb": _doubling(mem_mb), "runtime": _doubling(minutes)}


def _doubling(amount: Amount) -> Callable[[Any, int], int]:
    def at(wildcards: Any, attempt: int) -> int:
        return (amount(wildcards) if callable(amount) else amount) << (attempt - 1)

    return at


def _plain(value: Any) -> Any:
    return value.model_dump(mode="json") if isinstance(value, BaseModel) else value


def _files(wildcards: Any, input: Any, output: Any, threads: int) -> str:
    offered = {"threads": threads, **dict(wildcards.items()), **dict(input.items())}
    offered |= dict(output.items())
    if isinstance(offered.get("pdf"), str):
        offered.setdefault("stem", offered["pdf"].removesuffix(".pdf"))
    return json.dumps(offered)
