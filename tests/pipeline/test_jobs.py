"""When a job's outputs are current."""

from pathlib import Path

import pytest

from sedq.runner.jobs import Job, follow
from sedq.runner.wiring import Jobs


def chain(text="a"):
    """Two jobs, of which the second builds on the first."""
    write = "sedq.output.files:write_text"
    first = Job("first", write, {"path": "1.txt"}, arguments={"text": text})
    second = Job("second", write, {"path": "2.txt"}, {"after": "1.txt"}, {"text": "b"})
    jobs = Jobs(Path("run"), plans=True)
    jobs.add(first, second)
    return jobs, first, second


@pytest.fixture(autouse=True)
def _done(_in_a_scratch_folder):
    _, *both = chain()
    for job in both:
        Path("recipe").write_text(job.recipe)
        follow(Path("recipe"))


def current(text="a"):
    jobs, *both = chain(text)
    return [jobs.is_current(job) for job in both]


def test_a_job_that_was_done_is_current():
    assert current() == [True, True]


def test_another_argument_outdates_the_job_and_those_after_it():
    assert current("other") == [False, False]


@pytest.mark.parametrize(("file", "left"), [("1.txt", [False, False]), ("2.txt", [True, False])])
def test_a_damaged_output_is_not_current(file, left):
    Path(file).write_text("\0")
    assert current() == left
