import pytest
from qiskit.quantum_info import SparsePauliOp

from qiskit_qstack.io import InputError, InputWarning, read_hamiltonian
from tests.cli.running import mistake, qstack

pytestmark = pytest.mark.filterwarnings("ignore:.*for a title")

EXPECTED = SparsePauliOp(["XXI", "IYZ"], [0.5, -1.25])


def read(tmp_path, text, encoding="utf-8"):
    path = tmp_path / "terms"
    path.write_bytes(text.encode(encoding))
    return read_hamiltonian(path)


@pytest.mark.parametrize(
    "text",
    [
        "0.5 XXI\n-1.25 IYZ",
        "XXI\t.5\r\n\r\nIYZ\t-125E-2\r\n",
        "# H\n  +0.5 * XXI  # hopping\n- 1.25 * IYZ\n",
        "XXI: 0.5\nIYZ: −1.25\n",
        "0.5 xxi\n-1.25 iyz\n",
        "0.5 XXI\n1.25 -IYZ\n",
        "0,5 XXI\n-1,25 IYZ\n",
        "0.5,XXI\n-1.25, IYZ,\n,,\n",
        "coefficient pauli\n0.5 XXI\n-1.25 IYZ\n",
        "Größe,Kette\n0.5,XXI\n-1.25,IYZ\n",
        'Pauli string,Coeff\n"XXI","0,5"\n"IYZ","-1,25"\n',
        "sep=;\nModel 2;\n;\nweight;label\n0,5;XXI\n-1,250;IYZ\n",
        "H2 at 0.735 angstrom\n0.5 XXI\n-1.25 IYZ\n",
        ",pauli,coeff,note\n0,XXI,(0.5+0j),first\n1,IYZ,(-1.25+0j),\n",
        "pauli,coeff,error\nXXI,0.5,0.01\nIYZ,-1.25,0.01\n",
        "i,term,real,imag\n0,XXI,0.5,0\n1,IYZ,-1.25,0\n",
        "[('XXI', np.complex128(0.5+0j)),\n ('IYZ', (-1.25+0j))]\n",
        "(0.5+0j) [X1 X2] +\n(-1.25+0j) [Z0 Y1]\n",
        "```\n| Pauli | Weight |\n|---|--:|\n| XXI | 0.5 |\n| IYZ | -1.25 |\n```\n",
        "0.5 X1 X2\n-1.25 Y1 Z0\n",
        "Couplings: {J: one}\n0.5 XXI\n-1.25 IYZ\n",
        "pauli,coeff,note\nXXI,0.5,X(1) X(2)\nIYZ,-1.25,...\n",
        "0.5,X1 X2\n-1.25,Y1Z0\n",
    ],
)
def test_forms_that_people_save(tmp_path, text):
    assert read(tmp_path, text) == EXPECTED


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
def test_encodings(tmp_path, encoding):
    assert read(tmp_path, "# énergie\r\n0.5,XXI\r\n-1.25,IYZ\r\n", encoding) == EXPECTED


@pytest.mark.parametrize(
    "text",
    ["1-2j X", "1-2i X", "X (1 - 2j)", "1 - 2j X", "- (-1+2j) X", "-2-1j iX", "op,re,im\nX,1,-2"],
)
def test_complex_coefficients(tmp_path, text):
    assert read(tmp_path, text) == SparsePauliOp(["X"], [1 - 2j])


@pytest.mark.parametrize("text", ['X,"1,234.5"', "X;1.234,5", "X;1 234,5"])
def test_grouped_digits(tmp_path, text):
    assert read(tmp_path, text) == SparsePauliOp(["X"], [1234.5])


@pytest.mark.parametrize("heading", ["", "pauli\n"])
def test_strings_alone_keep_their_order_and_repeats(tmp_path, heading):
    found = read(tmp_path, heading + "ZZ\n-XI\nZZ\nII\n")
    assert found == SparsePauliOp(["ZZ", "-XI", "ZZ", "II"])


@pytest.mark.parametrize("header", ["index,pauli", ",Pauli string", "i,term"])
def test_row_numbers_are_no_coefficients(tmp_path, header):
    assert read(tmp_path, header + "\n0,ZZ\n1,XI\n2,XX\n") == SparsePauliOp(["ZZ", "XI", "XX"])


@pytest.mark.parametrize("text", ["2 I\n1 X1\n", "2 I\n1 XI\n"])
def test_a_lone_identity_has_any_width(tmp_path, text):
    assert read(tmp_path, text) == SparsePauliOp(["II", "XI"], [2, 1])


@pytest.mark.parametrize("title", ["My model", "H2", "LiH", "2D Ising model", "~~~~"])
def test_a_skipped_title_is_quoted(title):
    note = qstack("select", "-", stdin=f"{title}\n1 X\n").stderr
    assert f"took line 1 for a title, not a term: {title!r}" in note


@pytest.mark.parametrize(
    "line",
    [
        "0.5XX",
        "-1e-3X0Z1",
        "O.5 XXl",
        "0.5·XX",
        "XX=0.5",
        "H=0.5XX",
        "a XQ",
        "xxq",
        "+X_X",
        "0.5.1",
    ],
)
def test_a_mistyped_first_term_is_no_title(line):
    assert "line 1: expected" in mistake("select", "-", stdin=f"{line}\n1 ZZ\n")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("1 XX\n2² ZZ\n", "line 2: expected a finite coefficient"),
        ("", "got no term"),
        ("pauli,coefficient\n", "got no term"),
        ("0.5 XQ\n1 XX\n", "line 1: expected a Pauli string such as XIZ or X2 Z0, got 'XQ'"),
        ("XQ 0.5\nXX 1\n", "line 1: expected a Pauli string"),
        ("XQ\nXX\n", "line 1: expected a Pauli string"),
        ("0.5.1 XX\n1 XX\n", "line 1: expected a finite coefficient, got '0.5.1'"),
        ("0.5 X0 Q1\n1 X0\n", "line 1: expected a coefficient and a Pauli string"),
        ("1 X\n\n1 XX\n", "line 3: expected 1 Paulis as in the lines above, got 2"),
        ("1 X\nnan Z\n", "line 2: expected a finite coefficient, got 'nan'"),
        ("1,X\n#DIV/0!,Z\n", "line 2: expected a finite coefficient, got '#DIV/0!'"),
        ("1 X\n2\n", "line 2: expected a coefficient and a Pauli string"),
        ("1,X\n,Z\n", "line 2: expected a coefficient and a Pauli string"),
        ("1 X\nZ\n", "line 2: expected a coefficient and a Pauli string"),
        ("pauli,coeff\nX,\n", "line 2: expected a finite coefficient, got ''"),
        ("pauli,coeff\nX,0,5\n", "line 2: expected 2 columns as in the header, got 3"),
        ("pauli,coeff\nnone,0.5\nX,1\n", "line 2: expected a Pauli string"),
        ("none,0.5\nX,1\n", "line 1: expected a Pauli string"),
        ("X,(1.25)\n", "a spreadsheet's negative number"),
        ("0,X,0.5\n", "name them in a header"),
        ("1,234 X\n", "a decimal or a thousands comma"),
        ("X;1.234\nZ;0,5\n", "line 1: '1.234' may hold a decimal or a thousands point"),
        ("pauli,qubits,coeff\nXX,0 1,1\nZZ,1 2,1\n", "line 1: expected whole terms"),
        ("pauli,coeff,Sign\nXX,1,-1\n", "separate column 'Sign'"),
        ("1 X\n-\n2 Z\n", "line 2: expected a coefficient and a Pauli string"),
        ("XXZ chain\n1 X\n", "if the line is a title, start it with #"),
        ("1 X0 Z0\n", "each qubit once"),
        ("1 XX\n1 X2\n", "qubits below 2, got 2"),
        ("1 X99999999\n", "qubits below 1,048,576"),
        ("1e308 X\n1e308 Z\n", "finite 1-norm"),
        ("PK\3\4\0\0", "got a binary file"),
    ],
)
def test_faults_name_their_line(text, message):
    assert message in mistake("select", "-", stdin=text)


@pytest.mark.parametrize(
    "text",
    [
        "pauli,real,img\nX,1,-2",
        "pauli,coeffReal,coeffImag\nX,1,-2",
        "pauli,real_part,imag_part\nX,1,-2",
        '[{"label": "X", "real": 1, "imaginaryPart": -2}]',
        '{"paulis": ["X"], "real": [1], "imags": [-2]}',
    ],
)
def test_names_for_the_imaginary_part(tmp_path, text):
    assert read(tmp_path, text) == SparsePauliOp(["X"], [1 - 2j])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("pauli,re,i\nX,0,2\nZ,1,3", "left out 'i'"),
        ('[{"op": "X", "c": 0}, {"op": "Z", "c": 1, "angle": 2}]', "left out 'angle'"),
        ('{"paulis": ["X", "Z"], "coeffs": [0, 1], "on": [4, 5]}', "left out 'on'"),
        ("0    X\n1    Z", "If they number the rows"),
    ],
)
def test_numbers_that_may_be_meant_otherwise_give_a_warning(tmp_path, text, message):
    with pytest.warns(InputWarning, match=message):
        assert read(tmp_path, text) == SparsePauliOp(["X", "Z"], [0, 1])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("pauli,coeff,qubit_1,qubit_2\nXX,1,0,3", "separate column 'qubit_1'"),
        ('[{"op": "XX", "coeff": 1, "support": [0, 3]}]', "separate column 'support'"),
        ('{"num_qubits": 2.5, "terms": [["Z", [0], 1]]}', "whole number for 'num_qubits'"),
    ],
)
def test_qubits_are_never_guessed(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, text)


def test_a_formula_may_end_with_a_bare_pauli(tmp_path):
    assert read(tmp_path, "0.5 Z0Z1 - X0") == SparsePauliOp(["ZZ", "IX"], [0.5, -1])
