"""The config, as people write it."""

from fractions import Fraction
from pathlib import Path

import pytest
import yaml
from jsonschema import validate

from sed import ParameterError
from sedq.cases.expand import expand
from sedq.paths import ROOT
from sedq.study.config import Config
from sedq.study.load import config_files, load_config, overrides_of
from sedq.study.reference import generated

CLEAN = "seed: 1000000\nctmc:\n  tolerance: 0.0001\ncases:\n  - {s: [1.5], rho: [0.9]}\n"


@pytest.fixture(autouse=True)
def _in_a_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def load(text, overrides=None):
    Path("config.yaml").write_bytes(text if isinstance(text, bytes) else text.encode())
    return load_config([Path("config.yaml")], overrides)


def refusal(text, overrides=None):
    with pytest.raises(ParameterError) as caught:
        expand(load(text, overrides).cases)
    assert "\n" not in str(caught.value)
    return str(caught.value)


def names(cases):
    return [case.name for case in expand(load(f"cases: {cases}").cases)]


@pytest.mark.parametrize(
    "text",
    [
        CLEAN.replace("1000000", "1e6").replace("0.0001", "1e-4"),
        CLEAN.replace("1000000", "1.0e6"),
        CLEAN.replace("1000000", "1_000_000"),
        CLEAN.replace("1000000", "01000000"),
        CLEAN.replace("1.5", "3/2").replace("0.9", "90%"),
        CLEAN.replace("1.5", "'1.5'").replace("1000000", '"1000000"'),
        CLEAN.replace("[1.5]", "1.5").replace("  - {", "  {"),
        CLEAN.replace("[1.5]", "[1.5, 6/4, '1.50']"),
        CLEAN.replace("{s: [1.5],", "{<<: {s: 1.5, rho: 0.1}, q: ,"),
        CLEAN.replace("\n", "\r\n"),
        "\ufeff" + CLEAN,
        f"---\n{CLEAN}simulation:\n...\n",
        CLEAN.encode("utf-16"),
    ],
)
def test_every_spelling_gives_the_clean_config(text):
    assert load(text) == load(CLEAN)


@pytest.mark.parametrize(
    ("case", "words"),
    [
        ("{s: 3, rho: 1}", ["rho = 1 ", "0 < rho < 1"]),
        ("{s: 3, rho: -0.5}", ["rho = -0.5", "0 < rho < 1"]),
        ("{s: 0, rho: 0.5}", ["s = 0", "s > 0"]),
        ("{s: 3, rho: 0.5, q: 1.5}", ["q = 1.5", "0 <= q <= 1"]),
        ("{s: 3, rho: .nan}", ["'.nan'", "0 < rho < 1"]),
        ("{s: .inf, rho: 0.5}", ["'.inf'", "s > 0"]),
        ("{s: yes, rho: 0.5}", ["'yes'"]),
        ("{s: 3, rho: 90}", ["write 0.9"]),
        ("{s: 3:2, rho: 0.5}", ["'3:2'", "3/2"]),
        ("{s: 3, rho: [0,9]}", ["0,9", "write 0.9"]),
        ("{s: 3, rho: 0,9}", ["decimal comma"]),
        ("{s: '1,500', rho: 0.5}", ["ambiguous"]),
        ("{s: 3, roh: 0.5}", ["did you mean 'rho'"]),
        ("{s: 3, rho: 0.5, policy: jqs}", ["did you mean 'jsq'"]),
        ("{s: 3}", ["s and rho"]),
        ("{s: 3, rho: []}", ["empty"]),
        ("{s: 3, rho: [[0.5]]}", ["not a finite number"]),
        ("{s: 3, rho: 0.5, arrival_rate: 1}", ["either"]),
        ("{arrival_rate: [1, 200], service_rates: [50, 100]}", ["200", "< 150"]),
        ("{arrival_rate: 1, service_rates: [1, 2, 3], q: 1}", ["between two servers"]),
        ("{s: 3, rho: {from: 0.5, to: 1, step: 0.1}}", ["rho = 1 "]),
        ("{s: 3, rho: {from: 0.5, to: 0.9, step: 0}}", ["step = 0"]),
        ("{s: 3, rho: {from: 0.5, to: 0.9, stp: 0.1}}", ["did you mean 'step'"]),
        ("{s: 3, rho: {from: 0.5, to: 0.9}}", ["lacks 'step'"]),
        ("{s: 3, rho: {from: 0.1, to: 0.9, step: 1e-12}}", ["800,000,000,001 values"]),
        ("[3, 0.5]", ["keys belong"]),
        ("0.5", ["neither a grid"]),
        ('"a\\0b"', ["neither a grid"]),
    ],
)
def test_a_bad_case_is_refused_with_its_place_and_cause(case, words):
    message = refusal(f"cases:\n  - {{s: 1, rho: 0.5}}\n  - {case}\n")
    assert message.startswith("config.yaml, cases entry 2")
    assert all(word in message for word in words), message


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("seed: 1\nseed: 2", "line 3: the key 'seed' is given twice"),
        ("sead: 1", "did you mean 'seed'"),
        ("seed: 1.5", "seed = 1.5 is not whole"),
        ("seed: -1", "seed: -1 is out of range: allowed are values >= 0"),
        ("methods: [seris]", "did you mean 'series'"),
        ("simulation: {customer: 5}", "simulation: the key 'customer' is unknown"),
        ("simulation: 5", "simulation: 5 stands where keys belong"),
        ("ctmc: {truncation: [0, 5]}", "ctmc, truncation: 0 is out of range"),
        ("ctmc: {truncation: [1, 0]}", "ctmc, truncation: "),
        ("ctmc:\n\ttolerance: 0.1", "line 3: found character"),
        ("seed: *nothing", "alias"),
        ("seed: &self [*self]", "alias"),
        ("---\nseed: 2", "second document"),
        ("seed: " + "[" * 50, "levels deep"),
        ("seed: 1" + " " * 5_000_000, "5 MB"),
    ],
    ids=lambda value: value[:25],
)
def test_a_bad_setting_is_refused_with_its_place_and_cause(line, words):
    message = refusal(f"cases: {{s: 1, rho: 0.5}}\n{line}\n")
    assert message.startswith("config.yaml")
    assert words in message


def test_a_config_needs_cases():
    assert "cases: this key is missing" in refusal("")


def test_aliases_that_multiply_are_refused():
    levels = [f"a{i}: &a{i} [{', '.join([f'*a{i - 1}'] * 10)}]" for i in range(1, 12)]
    assert "aliases expand" in refusal("\n".join(["a0: &a0 x", *levels]))


def test_a_billion_cases_are_refused_by_their_count():
    thousand = "{from: 0.0001, to: 0.1, step: 0.0001}"
    grid = f"cases: {{s: {thousand}, rho: {thousand}, q: {thousand}}}"
    assert "1,000,000,000 cases, over the limit of 1,000,000" in refusal(grid)


def test_ranges_are_counted_before_any_is_built():
    first = "&grid {s: {from: 1, to: 1e5, step: 1}, rho: 0.5}"
    assert "1,000,100,000 cases" in refusal(f"cases: [{first}{', *grid' * 10_000}]")


def test_a_range_does_not_drift_and_includes_its_end():
    [grid] = load("cases: {s: 3, rho: {from: 0.5, to: 0.99, step: 0.01}}").cases
    assert grid.rho == tuple(Fraction(k, 100) for k in range(50, 100))


def test_overrides_replace_single_keys():
    config = load(
        CLEAN + "simulation: {warmup: 5}", {"seed": 1e3, "simulation": {"customers": "1e4"}}
    )
    assert (config.seed, config.simulation.customers, config.simulation.warmup) == (1000, 10**4, 5)
    assert load(CLEAN, overrides_of(["ctmc={tolerance: null}"])).ctmc.tolerance is None


def test_a_refusal_names_the_source_of_the_value():
    assert refusal(CLEAN, {"ctmc": {"tolerance": "2"}}).startswith("--config, ctmc, tolerance")
    assert refusal(CLEAN + "sead: 1", {"seed": 2}).startswith("config.yaml")
    assert refusal(CLEAN, {"sead": 2}).startswith("--config")


def test_a_second_config_file_finds_its_table_beside_it():
    load(CLEAN)
    Path("other").mkdir()
    Path("other/c.yaml").write_text("cases: c.csv")
    Path("other/c.csv").write_text("s,rho\n2,0.5")
    config = load_config(config_files([Path("other/c.yaml")]))
    assert (config.seed, expand(config.cases)[0].name) == (10**6, "s=2 rho=0.5 q=0.5")


def test_equal_values_are_one_case():
    cases = (
        "[{s: [3, 3.0], rho: 0.5}, {s: '6/2', rho: 1/2}, {arrival_rate: 2, service_rates: [1, 3]}]"
    )
    assert names(cases) == ["s=3 rho=0.5 q=0.5"]


def test_a_name_is_kept_as_typed():
    assert names("[{name: 007, s: 1, rho: 0.5}, {name: no, s: 2, rho: 0.5}]") == ["007", "no"]


def test_cases_that_share_a_name_are_told_apart_by_what_differs():
    assert names("{name: web, s: 2, rho: [0.5, 0.6]}") == ["web (rho=0.5)", "web (rho=0.6)"]


def test_a_case_is_listed_under_each_name_that_it_was_given():
    cases = "[{s: 1, rho: 0.5}, {name: a, s: 1, rho: 0.5}, {name: b, s: 1, rho: 0.5}]"
    assert names(cases) == ["a", "b"]


def test_the_resolved_config_reads_back_as_itself():
    config = load_config([ROOT / "config.yaml"])
    assert Config.model_validate_json(config.model_dump_json()) == config


def test_the_schema_admits_the_default_study_and_a_table():
    schema = Config.model_json_schema()
    validate(yaml.safe_load((ROOT / "config.yaml").read_text(encoding="utf-8")), schema)
    validate({"cases": "cases.csv", "methods": "series"}, schema)


def test_the_schema_and_the_reference_are_current():
    for path, text in generated().items():
        assert path.read_text(encoding="utf-8") == text, "run python -m sedq.study.reference"
