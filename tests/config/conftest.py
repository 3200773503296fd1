import pytest

from sedq.cases.config import Table
from sedq.cases.table import read_case_table
from sedq.reading.notes import collected


@pytest.fixture
def notes():
    return []


@pytest.fixture
def read(tmp_path, notes):
    """Reads a table from its text or its bytes. What it notes goes into the fixture `notes`."""

    def read(text, **options):
        path = tmp_path / "cases.csv"
        path.write_bytes(text if isinstance(text, bytes) else text.encode())
        with collected() as noted:
            cases = [row[:2] for row in read_case_table(Table(file=str(path), **options))]
        notes[:] = noted
        return cases

    return read
