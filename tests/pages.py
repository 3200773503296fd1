"""Set LaTeX files in a plain `article`, and list what sticks out."""

import os
import re
import shutil
import subprocess
import tempfile
from pathlib import Path

import pytest


def overruns(*tables):
    if not shutil.which("pdflatex"):
        (pytest.fail if "CI" in os.environ else pytest.skip)("needs pdflatex")
    assert tables
    body = "\n\n".join(table.read_text("utf-8") for table in tables)
    with tempfile.TemporaryDirectory() as folder:
        source = f"\\documentclass{{article}}\n\\begin{{document}}\n{body}\n\\end{{document}}\n"
        Path(folder, "page.tex").write_text(source, "utf-8")
        command = ["pdflatex", "-interaction=nonstopmode", "-halt-on-error", "page.tex"]
        done = subprocess.run(command, cwd=folder, capture_output=True, errors="replace")
    assert done.returncode == 0, done.stdout
    return re.findall("Overfull .*", done.stdout)
