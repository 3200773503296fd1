"""A fitted system as files: its case, a config that runs it, and its times."""

import json
import textwrap
from fractions import Fraction
from pathlib import Path
from typing import Any

from sed import System
from sed.arrays import Floats
from sed.model.distributions import Distribution
from sed.model.fields import settings_of
from sed.rational import written
from sedq.logs.fit import Fit
from sedq.reading.asides import listing
from sedq.reading.notes import CAUTION

CASE, CONFIG, ARRIVALS = Path("case.yaml"), Path("config.yaml"), Path("arrivals.csv")


def files_of(fit: Fit, system: System) -> dict[Path, str]:
    files = {ARRIVALS: _column("arrival (s)", fit.arrival.times)}
    lines = ["name: fitted", "unit: s", f"arrival: {{distribution: replay, file: {ARRIVALS}}}"]
    lines.append("service:")
    for number, (name, server) in enumerate(zip(fit.customers.names, fit.servers, strict=True), 1):
        files[path := Path(f"service-{number}.csv")] = _column("service (s)", server.times)
        lines.append(f"  - {{distribution: empirical, file: {path}}} # {json.dumps(name)}")
    own = {"policy": system.policy} | settings_of(system)
    case = "\n".join([*lines, *(f"{key}: {_in_yaml(value)}" for key, value in own.items())]) + "\n"
    config = (
        "# The fitted system. No exact method takes measured times, so two simulators check each\n"
        "# other. A list of values, such as policy: [sed, round-robin], makes a case of each.\n\n"
        f"methods: [simpy, numba]\ncases:\n  - {textwrap.indent(case, '    ').lstrip()}"
    )
    return {
        CASE: f"# The fitted system, for --case.\n{_cautions(fit)}{case}",
        CONFIG: config,
        **files,
    }


def _cautions(fit: Fit) -> str:
    """They bear on all that is asked of the case, so `--case` repeats them."""
    lines = []
    if unsure := [str(k) for k, one in enumerate(fit.servers, start=1) if one.may_have_more]:
        lines.append(
            f"the log showed only a lower bound on the workers of {listing('server', unsure, 10)}, "
            "so the capacity may be higher"
        )
    if not fit.routing.fits:
        lines.append("the log did not bear out this rule and these weights")
    if any(one.misfits for one in fit.servers):
        lines.append("these workers and this discipline describe the log only roughly")
    return "".join(f"{CAUTION}{line}.\n" for line in lines)


def _column(heading: str, times: Floats) -> str:
    return "\n".join([heading, *(f"{time:.6f}" for time in times.tolist()), ""])


def _in_yaml(value: Any) -> str:
    if isinstance(value, tuple):
        return f"[{', '.join(map(_in_yaml, value))}]"
    if isinstance(value, Distribution):
        return f"{{distribution: {value.family}, mean: {written(1 / value.rate)}}}"
    return written(value) if isinstance(value, Fraction) else str(value).lower()
