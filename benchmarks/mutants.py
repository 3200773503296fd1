"""Do the checks catch a wrong exact method? Change one operator at a time, and compare.

    python benchmarks/mutants.py [--sample N] [--cores N] [--only TEXT]

Each + or -, * or / in a function of the series or the chain is swapped for the other, and each
minus sign is dropped. A mutant counts if, with the solvers' own check turned off, it moves a public
answer for a system of `STUDY` by more than a relative 1e-6. It is caught if that study's comparison
then ends in `disagree`. The answers are asked at other points than the comparison's.

It prints a Markdown table and the mutants that got through, and fails if under 95% are caught.
"""

import argparse
import ast
import gc
import multiprocessing
import os
import random
import resource
import sys
import warnings
from collections import Counter
from contextlib import ExitStack, suppress
from functools import _lru_cache_wrapper
from pathlib import Path
from types import CodeType, FunctionType
from typing import NamedTuple
from unittest.mock import patch

import numba
import numpy as np
import pandas as pd

import sed
from sed import Erlang, Hyperexponential, Model, System
from sedq.checks.pairs import Check, checks
from sedq.checks.verdicts import judge
from sedq.methods.exact import in_full
from sedq.methods.results import Result
from sedq.output.tables import markdown

STUDY = [
    Model(3, 0.9, 0.4, rate=2),
    Model("2/3", 0.5, 0.3),
    Model(2, 0.6, 0.3, policy="never-queue"),
    System(2, [1, 3], 0.7, "least-connections", weights=[2, 3]),
    System(Erlang(rate=2, phases=3), [1, 2], 0.4),
    System(2, [1, 2, 2]),
    System(10, [1, 4, 20], policy="jsq"),
    System(1, [1, 2, 3], policy="two-choices"),
    System(Hyperexponential(rate=0.8, cv=1.3), [Erlang(rate=1, phases=2), 2]),
    System(0.8, [Hyperexponential(rate=1, cv=1.3), 2]),
]
METHODS = "series", "ctmc"
MOVED, TARGET, PATIENCE, MEMORY = 1e-6, 0.95, 12, 4 * 2**30
SWAPS = {ast.Add: ast.Sub, ast.Sub: ast.Add, ast.Mult: ast.Div, ast.Div: ast.Mult}
OUTCOMES = {
    "caught": "moved an answer, and the comparison disagreed",
    "guarded": "moved an answer, which the method's own check refused",
    "admitted": "moved an answer, and stated an error as large",
    "missed": "moved an answer, unnoticed",
    "crashed": "raised an error, crashed or hung",
    "refused": "moved no answer, but refused some",
    "harmless": "moved no answer",
}
ROOT = Path(sed.__file__).parent
SOURCES = {
    path: path.read_text() for name in METHODS for path in sorted(ROOT.glob(f"{name}/**/*.py"))
}


class Mutant(NamedTuple):
    path: Path
    function: str
    place: int
    """Among the `operators` of the file."""
    text: str

    @property
    def method(self) -> str:
        return self.path.relative_to(ROOT).parts[0]


def operators(tree: ast.Module) -> list[tuple[str, ast.AST]]:
    """Each with the qualified name of its outermost function."""
    scopes = [("", tree), *((f"{c.name}.", c) for c in tree.body if isinstance(c, ast.ClassDef))]
    return [
        (prefix + function.name, node)
        for prefix, scope in scopes
        for function in scope.body
        if isinstance(function, ast.FunctionDef)
        for statement in function.body
        for node in ast.walk(statement)
        if type(getattr(node, "op", None)) in (*SWAPS, ast.USub)
    ]


def mutants() -> list[Mutant]:
    return [
        Mutant(path, name, place, f"{path.relative_to(ROOT)}:{node.lineno} `{ast.unparse(node)}`")
        for path, source in SOURCES.items()
        for place, (name, node) in enumerate(operators(ast.parse(source)))
    ]


def plant(mutant: Mutant) -> None:
    """Change the function in this process's memory. No file and no cache is touched."""
    tree = ast.parse(SOURCES[mutant.path])
    _, node = operators(tree)[mutant.place]
    node.op = SWAPS.get(type(node.op), ast.UAdd)()
    code = compile(tree, str(mutant.path), "exec")
    for name in mutant.function.split("."):
        code = next(c for c in code.co_consts if isinstance(c, CodeType) and c.co_name == name)
    objects = gc.get_objects()
    for one in objects:
        if type(one) is _lru_cache_wrapper and one.__module__.startswith("sed."):
            one.cache_clear()
        elif type(one) is FunctionType and home(one.__code__) == home(code):
            one.__code__ = code
    recompile(mutant.function, code.co_filename)


def home(code: CodeType) -> tuple[str, str]:
    return code.co_filename, code.co_qualname


def recompile(name: str, file: str) -> None:
    """Forget the machine code of this function, and of the compiled functions that call it."""
    for module in [module for key, module in sys.modules.items() if key.startswith("sed.")]:
        for key, one in list(vars(module).items()):
            if isinstance(one, numba.core.dispatcher.Dispatcher):
                code = one.py_func.__code__
                if code.co_filename == file and name in (code.co_name, *code.co_names):
                    setattr(module, key, numba.jit(**one.targetoptions)(one.py_func))


def questions(system: System) -> dict:
    k = np.array([0, 1, 4, 7, 11, 15]) * (1 + 3 * (system.rho > 0.8))
    t = np.array([0.02, 0.7, 3, 9])
    states = np.indices([4] * system.servers).reshape(system.servers, -1) * 2
    asked = {
        "metrics": lambda one: [*one.metrics().values()],
        "others": lambda one: [*one.utilisation(), one.p_wait(), one.covariance()],
        "pmf": lambda one: np.where(one.pmf_error(*states) < 1e-8, one.pmf(*states), np.nan),
        "logpmf": lambda one: one.logpmf(*states[:, :2]),
        "distribution": lambda one: [min((p := one.distribution(0.99)["p"]).sum(), 0.99), p.max()],
    }
    for name in ("marginal_pmf", "marginal_sf", "arrival_rate_given"):
        asked[name] = lambda one, name=name: [getattr(one, name)(n, k[:4]) for n in (1, 2)]
    for names, at in [
        (("total_pmf", "total_sf"), k),
        (("sojourn_sf", "waiting_sf"), t),
        (("sojourn_quantile", "waiting_quantile"), [0.3, 0.9, 0.999]),
    ]:
        asked |= {name: lambda one, f=name, at=at: getattr(one, f)(at) for name in names}
    return asked


def answers(method: str) -> dict:
    """Each with its stated error. One that is refused is left out."""
    found = {}
    for n, system in enumerate(STUDY):
        with suppress(sed.MethodLimitError):
            solution = sed.solve(system, method)
            for name, ask in questions(system).items():
                with suppress(sed.MethodLimitError):
                    found[n, name] = np.ravel(ask(solution)).astype(float), solution.error
            if method == "series" and not (own := result(method, system)).refusal:
                found[n, "study"] = np.array([own.value[k] for k in solution.metrics()]), own.error
    return found


def unchecked_answers(method: str) -> dict:
    with ExitStack() as patches:
        for name, module in list(sys.modules.items()):
            if name.startswith(f"sed.{method}") and hasattr(module, "shown_error"):
                patches.enter_context(patch.object(module, "shown_error", return_value=0))
        return answers(method)


def result(method: str, system: System) -> Result:
    return Result.of(in_full(method, system, {}))


def disagrees(method: str, sound: dict) -> bool:
    for n, system in enumerate(STUDY):
        results = [result(one, system) if one == method else sound[one][n] for one in METHODS]
        table = judge(pd.DataFrame(checks(system, results), columns=Check._fields))
        if (table["verdict"] == "disagree").any():
            return True
    return False


def moved(found: dict, truth: dict) -> dict:
    """For each answer that moved, whether its stated error allows for that."""
    allowed = {}
    for key in found.keys() & truth.keys():
        (values, error), (true, _) = found[key], truth[key]
        gaps = abs(values - true) / np.maximum(abs(true), 1e-290)
        gap = np.nanmax(gaps, initial=0) if key[1] == "pmf" else gaps.max()
        if not gap <= MOVED:
            allowed[key] = gap <= error
    return allowed


def outcome(mutant: Mutant, right: dict, sound: dict) -> str:
    plant(mutant)
    found, truth = unchecked_answers(mutant.method), right[mutant.method]
    if not moved(found, truth):
        return "harmless" if found.keys() >= truth.keys() else "refused"
    if disagrees(mutant.method, sound):
        return "caught"
    if not (left := moved(answers(mutant.method), truth)):
        return "guarded"
    names = sorted(f"{name} of system {n + 1}" for (n, name), owned in left.items() if not owned)
    return f"missed {', '.join(names[:3])}" if names else "admitted"


def in_a_process(mutant: Mutant) -> str:
    reader, writer = os.pipe()
    if not (child := os.fork()):
        try:
            resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
            resource.setrlimit(resource.RLIMIT_CPU, (PATIENCE, PATIENCE))
            resource.setrlimit(resource.RLIMIT_AS, (MEMORY, MEMORY))
            os.write(writer, outcome(mutant, *KNOWN).encode())
        finally:
            os._exit(0)
    os.close(writer)
    with os.fdopen(reader) as pipe:
        text = pipe.read()
    os.waitpid(child, 0)
    return text or "crashed"


KNOWN: list[dict] = []
"""The sound methods' answers and results, which each process inherits."""


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sample", type=int, help="try so many mutants, drawn at random")
    parser.add_argument("--cores", type=int, default=os.cpu_count())
    parser.add_argument("--only", nargs="+", default=[""], help="the mutants with such a text")
    args = parser.parse_args()
    warnings.simplefilter("ignore")
    KNOWN.append({method: answers(method) for method in METHODS})
    KNOWN.append({method: [result(method, system) for system in STUDY] for method in METHODS})
    assert not any(disagrees(method, KNOWN[1]) for method in METHODS)
    chosen = [one for one in mutants() if any(text in one.text for text in args.only)]
    chosen = random.Random(0).sample(chosen, min(args.sample or len(chosen), len(chosen)))
    counts, through = Counter(), []
    with multiprocessing.get_context("fork").Pool(args.cores) as pool:
        for mutant, text in zip(chosen, pool.imap(in_a_process, chosen), strict=True):
            counts[mutant.method, kind := text.split()[0]] += 1
            print(f"{counts.total()}/{len(chosen)} {text}: {mutant.text}", file=sys.stderr)
            if kind in ("missed", "admitted", "guarded"):
                through.append(f"- {mutant.text}: {text}")
    rows = [[words, *(counts[m, kind] for m in METHODS)] for kind, words in OUTCOMES.items()]
    print(markdown(pd.DataFrame(rows, columns=["the mutant", *METHODS])))
    caught = sum(counts[method, "caught"] for method in METHODS)
    share = caught / max(caught + len(through), 1)
    print(f"Caught: {caught} of the {caught + len(through)} that moved an answer, {share:.1%}.")
    print(*sorted(through), sep="\n")
    return int(share < TARGET)


if __name__ == "__main__":
    sys.exit(main())
