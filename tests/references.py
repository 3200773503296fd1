"""Values computed independently of this project; tests/data/README.md says how."""

import json
from pathlib import Path

from sed import Model

REFERENCES = json.loads((Path(__file__).parent / "data" / "reference-values.json").read_text())


def model_of(case, policy="sed"):
    return Model(case["s"], case["rho"], case.get("q", 0.5), policy)


def name_of(case):
    return f"s={case['s']},rho={case['rho']},q={case.get('q', 0.5)}"
