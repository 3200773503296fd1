"""Run a study folder under Snakemake itself."""

import os
import re
import subprocess
import sys

from sedq.cli import main

SEDQ = [sys.executable, "-P", "-c", "import sys, sedq.cli; sys.exit(sedq.cli.main())", "run"]
SNAKEMAKE = [sys.executable, "-P", "-m", "snakemake", "--cores", "2"]
CONFIG = """
simulation: {customers: 2e4, replications: 4}
cases:
  - {name: "$(touch x) 'a'", s: 3/2, rho: 0.5}
  - {name: second, s: 3, rho: 0.4}
"""


def make_study(folder, config=CONFIG):
    main(["init", str(folder)])
    (folder / "config.yaml").write_text(config, encoding="utf-8")
    return folder


def run(command, folder, *arguments, code=0, **variables):
    # As in a virtual environment that is not activated.
    env = os.environ | {"PATH": os.defpath} | variables
    done = subprocess.run(
        [*command, *arguments], cwd=folder, env=env, capture_output=True, text=True
    )
    assert done.returncode == code, done.stdout + done.stderr
    return done.stdout + done.stderr


def rules_in(output):
    return set(re.findall(r"^(?:local)?rule (\w+):", output, re.MULTILINE))
