"""A small chain is solved without the compiler, and gives what the compiled one does."""

import json
import subprocess
import sys

import pytest

from sedq.cli import main

SCRIPT = "import sys, sedq.cli; sedq.cli.main(); print('numba' in sys.modules, file=sys.stderr)"


@pytest.mark.parametrize(
    ("flags", "compiles"),
    [
        ("--arrival-rate 120 --service-rates 47.3 101.9", False),
        ("--s 1000 --rho 0.3 --method ctmc", False),
        ("--s 2 --rho 0.9 --policy any-idle --method ctmc", False),
        ("--rho 1.2 --service-rates 1 2 --workers 2 4 --limits 4 8 --patience 2", False),
        ("--s 1019/473 --rho 0.999", True),
    ],
)
def test_the_process_answers_as_the_library_does(flags, compiles, capsys):
    words = ["solve", "--json", *flags.split()]
    command = [sys.executable, "-W", "error", "-c", SCRIPT, *words]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    assert done.stderr.split()[-1] == str(compiles)
    main(words)
    expected = json.loads(capsys.readouterr().out)["metrics"]
    assert json.loads(done.stdout)["metrics"] == pytest.approx(expected, rel=1e-12, abs=0)
