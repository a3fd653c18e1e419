import pytest

from tests.cli.running import HEADER, HEADER_3, TOFFOLI, mistake, qstack, report

UNIFORM = HEADER + "qreg q[4];\ncreg c[4];\nh q;\nmeasure q -> c;"


@pytest.mark.parametrize(
    "routing",
    [[], ["-d", "tokyo"], ["-d", "line:6", "--method", "isaaq_layered"], ["-d", "fake_torino"]],
)
def test_routing_keeps_the_outcome(routing):
    assert report("run", "-", "--shots", 50, *routing, stdin=TOFFOLI)["counts"] == {"11101": 50}


@pytest.mark.parametrize("routing", [[], ["-d", "line:7"]])
def test_a_circuit_without_measurements_has_all_qubits_measured(routing):
    result = qstack("run", "-", *routing, stdin=TOFFOLI.replace("measure q -> c;", ""))
    assert result.stdout.splitlines()[1].split() == ["11101", "1,024", "100.00%"]
    assert "measures nothing" in result.stderr


@pytest.mark.parametrize("routing", [[], ["-d", "line:3"]])
def test_feed_forward(routing):
    text = HEADER_3 + (
        "qubit[3] q;\nbit[3] c;\nh q[0];\nc[0] = measure q[0];\n"
        "if (c[0]) { cx q[0], q[1]; cx q[1], q[2]; cx q[2], q[0]; }\nc = measure q;"
    )
    assert set(report("run", "-", "--seed", 1, *routing, stdin=text)["counts"]) == {"000", "110"}


@pytest.mark.parametrize("routing", [[], ["-d", "line:2"]])
@pytest.mark.parametrize("header", [HEADER, HEADER_3])
def test_a_files_own_gate_wins_over_the_standard_one_of_its_name(header, routing):
    text = header + "gate swap a, b { cx a, b; }\nqreg q[2];\nx q[0];\nswap q[0], q[1];"
    assert report("run", "-", *routing, stdin=text)["counts"] == {"11": 1024}


def test_the_reported_seed_repeats_the_run():
    first = report("run", "-", stdin=UNIFORM)
    assert report("run", "-", "--seed", first["seed"], stdin=UNIFORM)["counts"] == first["counts"]


def test_the_table_says_what_it_leaves_out():
    lines = qstack("run", "-", "--top", 3, "--seed", 0, stdin=UNIFORM).stdout.splitlines()
    assert lines[4:] == ["and 13 more outcomes (--top 0 lists all)"]


def test_a_fake_backends_noise():
    counts = report("run", "-", "-d", "fake_manila", "--noise", "--seed", 0, stdin=TOFFOLI)[
        "counts"
    ]
    assert 500 < counts["11101"] < 1000


@pytest.mark.parametrize(
    ("arguments", "text", "message"),
    [
        (["--noise"], TOFFOLI, "--noise needs a fake backend"),
        (["-O", 2], TOFFOLI, "need a --device"),
        (["--shots", 0], TOFFOLI, "--shots"),
        ([], HEADER, "no qubits"),
        ([], HEADER_3 + "input float theta;\nqubit q;\nrx(theta) q;", "need values before"),
        ([], HEADER + "opaque magic a;\nqreg q[1];\nmagic q[0];", "magic"),
        (
            ["--method", "statevector"],
            HEADER + "qreg q[50];\nrx(1) q;\nrzz(1) q[0], q[1];\nt q;",
            "cannot simulate",
        ),
    ],
)
def test_mistakes_get_one_message(arguments, text, message):
    assert message in mistake("run", "-", *arguments, stdin=text)


@pytest.mark.parametrize("routing", [[], ["-d", "line:3"]])
@pytest.mark.parametrize(
    ("bits", "outcome"),
    [
        ("bit[1] a; bit b;", "1 0"),
        ("bit b; bit[2] a; bit[1] d;", "0 00 1"),
        ("bit[2] a; bit b; bit d;", "01 00"),
        ("bit[3] a; let low = a[0:1]; bit b;", "1 000"),
    ],
)
def test_bits_outside_registers_and_aliases_keep_their_places(bits, outcome, routing):
    text = HEADER_3 + f"qubit[2] q; {bits} x q[0]; b = measure q[0]; a[0] = measure q[1];"
    assert report("run", "-", *routing, stdin=text)["counts"] == {outcome: 1024}


def test_registers_are_printed_as_qiskit_prints_them():
    text = HEADER + "qreg q[1]; creg a[3]; creg b[2]; x q; measure q[0] -> a[0];"
    assert report("run", "-", stdin=text)["counts"] == {"00 001": 1024}


@pytest.mark.parametrize("name", ["permutation", "store", "IntComp", "pauli_product_rotation"])
def test_a_files_gate_may_have_any_name_that_qiskit_treats_specially(name):
    text = HEADER_3 + f"gate {name} a, b {{ x a; cx a, b; }}\nqubit[2] q;\n{name} q[0], q[1];"
    assert report("run", "-", "-d", "line:3", stdin=text)["counts"] == {"11": 1024}


def test_the_simulation_method_is_chosen_or_given():
    wide = HEADER + "qreg q[90];\nx q;"
    found = report("run", "-", "--shots", 5, stdin=wide)
    assert (found["method"], found["counts"]) == ("stabilizer", {"1" * 90: 5})
    both = "--method", "sparse", "-d", "line:6", "--routing-method", "isaaq_layered"
    found = report("run", "-", "--shots", 5, *both, stdin=TOFFOLI)
    assert (found["method"], found["counts"]) == ("sparse", {"11101": 5})
    assert "Clifford" in mistake("run", "-", "--method", "stabilizer", stdin=TOFFOLI)
    assert "is for simulating" in mistake("run", "-", *both[:2], "--assembly", stdin=TOFFOLI)


def test_a_lack_of_memory_is_reported_once():
    text = HEADER + "qreg q[50];\nrx(1) q;\nrzz(1) q[0], q[1];\nt q;"
    assert (
        mistake("run", "-", "--method", "statevector", stdin=text).count("Insufficient memory") == 1
    )


@pytest.mark.parametrize("routing", [[], ["-d", "line:2"]])
def test_gates_nested_too_deeply_get_one_message(routing):
    gates = "".join(f"gate g{depth + 1} a {{ g{depth} a; }}" for depth in range(1500))
    text = HEADER + f"gate g0 a {{ x a; }} {gates} qreg q[1]; g1500 q[0];"
    assert "recursion" in mistake("run", "-", *routing, stdin=text)
