"""What the commands for one case print alike: JSON, the metrics' meanings, a progress bar."""

import json
import math
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from sed.model import Model
from sed.rational import written


def print_json(model: Model, **content: Any) -> None:
    """Parameters are text, since 1/3 is no float. A number that does not exist is null."""
    case = {name: written(getattr(model, name)) for name in ("s", "rho", "q", "rate")}
    print(json.dumps({"model": {**case, "policy": model.policy}, **_finite(content)}, indent=2))


@contextmanager
def progress_bar(label: str, unit: str) -> Iterator[Callable[[int, int], None]]:
    """Yield a function of (done, total) that draws a bar, in a terminal only."""
    if not sys.stderr.isatty():
        yield lambda done, total: None
        return
    from tqdm import tqdm

    with tqdm(desc=label, unit=f" {unit}", leave=False) as bar:

        def show(done: int, total: int) -> None:
            bar.total, bar.unit_scale = total, total > 1000
            bar.update(done - bar.n)
            bar.refresh()

        yield show


def _finite(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _finite(each) for key, each in value.items()}
    if isinstance(value, list):
        return list(map(_finite, value))
    return None if isinstance(value, float) and not math.isfinite(value) else value
