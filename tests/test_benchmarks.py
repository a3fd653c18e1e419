"""Every benchmark script runs in its quick mode. Nothing here is timed."""

import subprocess
import sys
from pathlib import Path

import pytest

SCRIPTS = sorted((Path(__file__).parent.parent / "benchmarks").glob("*.py"))


@pytest.mark.parametrize(
    "script",
    [path for path in SCRIPTS if '__name__ == "__main__"' in path.read_text("utf-8")],
    ids=lambda path: path.stem,
)
def test_quick_mode_prints_figures(script, tmp_path):
    run = subprocess.run(
        [sys.executable, script, "--quick"], cwd=tmp_path, capture_output=True, text=True
    )
    assert run.returncode == 0, run.stderr
    assert any(character.isdigit() for character in run.stdout)
