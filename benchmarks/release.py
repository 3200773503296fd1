"""Whole processes, side by side with an earlier commit: first answers, and plain systems.

    python benchmarks/release.py [COMMIT]

Both are copied from git without any cache of numba, so the first solve is the first ever. Later
ones are the best of three. It takes about five minutes, and prints a Markdown table.
"""

import compileall
import os
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

ROOT = Path(__file__).parents[1]
SEDQ = "import sys, sedq.cli; sys.exit(sedq.cli.main())"
MEASURED = "solve --arrival-rate 120 --service-rates 47.3 101.9"
TIMED = (
    "import sed, sim, time; work = lambda: {}; work(); start = time.process_time(); work(); "
    "print(time.process_time() - start)"
)
CHAIN = "sed.solve(sed.Model('1019/473', {}), 'ctmc').metrics()"
WORK = {
    "the chain at s = 1019/473, ρ = 0.999": CHAIN.format(0.999),
    "the same at ρ = 0.9999": CHAIN.format(0.9999),
    "500 solves by the series": "[sed.solve(sed.Model(3, k / 1000)) for k in range(400, 900)]",
    "simpy, 300,000 customers": "sim.simulate(sed.Model(3, 0.8), 300_000).metrics()",
    "numba, 10,000,000": "sim.simulate(sed.Model(3, 0.8), 10**7, engine='numba').metrics()",
}


class Copy:
    def __init__(self, commit: str, folder: Path) -> None:
        self.folder, self.study = folder, folder / "study"
        folder.mkdir()
        archive = subprocess.run(["git", "archive", commit], cwd=ROOT, stdout=subprocess.PIPE)
        subprocess.run(["tar", "x"], input=archive.stdout, cwd=folder, check=True)
        compileall.compile_dir(folder, quiet=1)  # as pip does

    def python(self, *words: str, cwd: Path | None = None) -> str:
        paths = {"PYTHONPATH": f"{self.folder}{os.pathsep}{self.folder / 'workflow'}"}
        command, where = [sys.executable, "-P", "-c", *words], cwd or self.folder
        options = {"capture_output": True, "text": True, "check": True}
        return subprocess.run(command, cwd=where, env=os.environ | paths, **options).stdout

    def sedq(self, words: str, cwd: Path | None = None) -> float:
        start = time.perf_counter()
        self.python(SEDQ, *words.split(), cwd=cwd)
        return time.perf_counter() - start

    def compare(self) -> float:
        shutil.rmtree(self.study, ignore_errors=True)
        self.sedq("init study")
        config = "methods: [series, ctmc]\ncases: {s: 3, rho: 0.9}\n"
        (self.study / "config.yaml").write_text(config)
        return self.sedq("run compare", self.study)


def main(commit: str = "d121467") -> None:
    with tempfile.TemporaryDirectory() as scratch:
        copies = [Copy(name, Path(scratch) / name) for name in (commit, "HEAD")]

        def row(title: str, seconds, rounds: int = 3) -> None:
            found = [[seconds(copy) for copy in copies] for _ in range(rounds)]
            old, new = map(min, zip(*found, strict=True))
            print(f"| {title} | {old:.3g} | {new:.3g} | {new / old:.2f} |", flush=True)

        print(f"| seconds | {commit} | now | ratio |\n|:--|--:|--:|--:|")
        row("`sedq solve` by the chain, first ever", lambda copy: copy.sedq(MEASURED), 1)
        row("later", lambda copy: copy.sedq(MEASURED))
        row("`sedq solve` by the series", lambda copy: copy.sedq("solve --s 3 --rho 0.8"))
        row("`sedq run compare`, one case", Copy.compare, 4)
        for title, work in WORK.items():
            row(title, lambda copy, work=work: float(copy.python(TIMED.format(work))))


if __name__ == "__main__":
    main(*sys.argv[1:])
