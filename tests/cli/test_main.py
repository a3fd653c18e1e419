import subprocess
import sys
import warnings

from qiskit_qstack.cli import _transpile
from tests.cli.running import TOFFOLI, mistake, qstack


def test_a_components_warning_is_one_line_on_standard_error(monkeypatch):
    def summarize(circuit, plain=_transpile.summarize_routing):
        warnings.warn("mind\n  the gap", stacklevel=1)
        return plain(circuit)

    monkeypatch.setattr(_transpile, "summarize_routing", summarize)
    result = qstack("transpile", "-", "-d", "line:5", "-O", 0, stdin=TOFFOLI)
    assert (result.exit_code, result.stderr) == (0, "Warning: mind the gap\n")


def test_a_readers_argument_is_named_by_its_flag():
    assert "--device must be line:N" in mistake("run", "-", "-d", "line", stdin=TOFFOLI)
    assert "--index must be below 1" in mistake("run", "-", "--index", 1, stdin=TOFFOLI)


def test_the_readers_need_no_click():
    script = "from qiskit_qstack.io import *; import sys; assert 'click' not in sys.modules"
    subprocess.run([sys.executable, "-c", script], check=True)
