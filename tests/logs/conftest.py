import json

import pytest

from sedq.cli import main


@pytest.fixture
def fit(tmp_path, capsys):
    """`sedq fit --json` on these lines, or on these files: the JSON, or the refusal."""

    def run(lines, *flags):
        lines = list(lines)
        if isinstance(lines[0] if lines else "", str):
            (path := tmp_path / "access.log").write_text("".join(f"{one}\n" for one in lines))
            lines = [path]
        code = main(["fit", *map(str, (*lines, "--json", "--customers", "1e5", *flags))])
        out, err = capsys.readouterr()
        if code == 2:
            return err
        found = json.loads(out)
        assert code == (found["verdict"] == "disagree")
        for key in "name", "weight", "workers", "limit", "mean_service":
            found[key] = [one[key] for one in found["servers"]]
        return found | {"notes": " ".join(found["notes"])}

    return run
