"""Which code stands behind each method's results."""

from pathlib import Path

from sed.errors import ParameterError
from sedq.batches.store import Order
from sedq.fingerprint import fingerprint

EXACT_METHODS = ("series", "ctmc")

_SOLVERS = "sed.series", "sed.ctmc", "sed.methods", "sed.solution"
# For each method: the module that runs it, and what that imports but never enters.
_CODE = {
    "series": ("sedq.batches.exact", ("sed.ctmc", "sim.")),
    "ctmc": ("sedq.batches.exact", ("sed.series", "sim.")),
    "simpy": ("sedq.batches.simulated", (*_SOLVERS, "sim.numba_engine")),
    "numba": ("sedq.batches.simulated", (*_SOLVERS, "sim.simpy_engine")),
}


def code_of(method: str) -> str:
    module, ignoring = _CODE[method]
    return fingerprint((module,), ignoring)


def accepted(path: Path) -> Order:
    """Read an order, unless its results would be filed under code that did not make them."""
    order = Order.read(path)
    if order.code != code_of(order.method):
        raise ParameterError(f"the code of {order.method} changed during the run: run it again")
    return order
