import json

from click.testing import CliRunner

from qiskit_qstack.cli import main

HEADER = 'OPENQASM 2.0;\ninclude "qelib1.inc";\n'
HEADER_3 = 'OPENQASM 3.0;\ninclude "stdgates.inc";\n'
# The Toffoli fires and the fan-out follows, so the outcome is 11101.
TOFFOLI = HEADER + (
    "// Tóffoli, then a fan-out\nqreg q[5];\ncreg c[5];\n"
    "x q[0];\nx q[4];\nccx q[0], q[4], q[2];\ncx q[2], q[3];\ncx q[1], q[4];\nmeasure q -> c;\n"
)


def qstack(*arguments, stdin=None):
    return CliRunner().invoke(main, list(map(str, arguments)), stdin, catch_exceptions=False)


def report(*arguments, stdin=None):
    result = qstack(*arguments, "--json", stdin=stdin)
    assert result.exit_code == 0, result.stderr
    return json.loads(result.stdout)


def mistake(*arguments, stdin=None):
    result = qstack(*arguments, stdin=stdin)
    assert (result.exit_code, result.stdout) == (2, "")
    return result.stderr
