"""A clone that has not built an extension module says how to build it."""

import shutil
import subprocess
import sys

from qiskit_qstack import _native


def test_an_unbuilt_module_names_the_command(tmp_path):
    ignored = shutil.ignore_patterns("*.so", "*.cpp", "*.hpp")
    shutil.copytree(_native.__path__[0], tmp_path / "unbuilt", ignore=ignored)
    command = [sys.executable, "-c", "from unbuilt import _decoders"]
    run = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert "_decoders of qiskit-qstack is not built: run `make setup`" in run.stderr


def test_other_names_are_missing_attributes():
    assert not hasattr(_native, "_nothing")
