"""The jobs that fill the store: a batch of whole cases, or a part of one case and the pooling."""

import importlib
import json
from collections.abc import Callable, Iterator
from pathlib import Path

from sed import ParameterError, System
from sedq.methods.results import Record
from sedq.methods.table import METHODS, Method
from sedq.output.files import write_text
from sedq.runner.isolate import each
from sedq.store.batches import Order, as_line, failure, write_batch


def solve(order: Path, batch: Path, threads: int = 1, method: Method | None = None) -> None:
    """A target may bring a `method` of its own."""
    wanted, method = _accepted(order, method)
    cases = wanted.wanted
    importlib.import_module(method.module)  # once, and not in each process that takes over

    def lines(start: int) -> Iterator[bytes]:
        return map(as_line, method.run(cases[start:], wanted.settings, threads))

    write_batch(batch, wanted, each(list(wanted.cases), lines, failure))


def solve_part(order: Path, index: int, part: Path) -> None:
    wanted, method = _accepted(order)
    run = importlib.import_module(method.module).part
    line = _line(wanted, lambda one: run(method.name, one, wanted.settings, index, wanted.parts))
    write_text(part, line.decode())


def pool_parts(order: Path, batch: Path) -> None:
    wanted, method = _accepted(order)

    def record(system: System) -> Record:
        parts = [json.loads(path.read_bytes()) for path in parts_of(batch, wanted)]
        failed = [part for part in parts if "failure" in part]
        pooled = importlib.import_module(method.module).pooled
        return dict(failed[0] if failed else pooled(method.name, system, wanted.settings, parts))

    write_batch(batch, wanted, [_line(wanted, record)])


def parts_of(batch: Path, order: Order) -> list[Path]:
    return [batch.with_suffix(f".part-{index}.json") for index in range(order.parts)]


def _line(order: Order, record: Callable[[System], Record]) -> bytes:
    [(system, _)] = order.wanted
    return each(list(order.cases), lambda _: [as_line(record(system))], failure)[0]


def _accepted(path: Path, method: Method | None = None) -> tuple[Order, Method]:
    """Read an order, unless its results would be filed under code that did not make them."""
    order = Order.read(path)
    method = method or METHODS[order.method]
    if order.code != method.code:
        raise ParameterError(f"the code of {order.method} changed during the run: run it again")
    return order, method
