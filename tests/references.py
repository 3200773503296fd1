"""Values computed independently of this project; tests/data/README.md says how."""

import json
from pathlib import Path

from sed import Model, System
from sed.model.distributions import FAMILIES
from sed.model.rules import POLICIES

BY_LENGTHS = [name for name in POLICIES if name != "round-robin"]
BY_INDEX = [name for name, rule in POLICIES.items() if not rule.blind]
REFERENCES = json.loads((Path(__file__).parent / "data" / "reference-values.json").read_text())
WIDER = json.loads((Path(__file__).parent / "data" / "wider-values.json").read_text())
REAL = json.loads((Path(__file__).parent / "data" / "real-values.json").read_text())


def model_of(case, policy="sed"):
    return Model(case["s"], case["rho"], case.get("q", 0.5), policy)


def name_of(case):
    return f"s={case['s']},rho={case['rho']},q={case.get('q', 0.5)}"


def system_of(entry):
    """The system of an entry of WIDER or REAL."""

    def times(given):
        if not isinstance(given, dict):
            return given
        return FAMILIES[given.get("distribution", "exponential")](
            **{k: given[k] for k in given.keys() - {"distribution"}}
        )

    given = entry["system"]
    spelt = {"arrival": times(given["arrival"]), "service": [*map(times, given["service"])]}
    return System(**given | spelt | {"patience": times(given.get("patience"))})
