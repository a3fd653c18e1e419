import numpy as np
import pytest

from qiskit_qstack._common.checks import check_choice, check_int, check_real


def test_numpy_numbers_become_plain_ones():
    assert type(check_int("n", np.int8(3), 3, 3)) is int
    assert type(check_real("p", np.float32(0.5), 0, 1)) is float


@pytest.mark.parametrize(
    ("check", "arguments", "kind", "message"),
    [
        (check_int, (True,), TypeError, "an integer of at least 0, got True"),
        (check_int, (2.0,), TypeError, "an integer of at least 0, got 2.0"),
        (check_int, (4, 1, 3), ValueError, "an integer from 1 to 3, got 4"),
        (check_real, ("1",), TypeError, "a finite number of at least 0, got '1'"),
        (check_real, (np.nan,), ValueError, "a finite number of at least 0, got nan"),
        (check_choice, ("c", {"a": 1, "b": 2}), ValueError, "one of 'a', 'b', got 'c'"),
    ],
)
def test_errors_name_the_argument_the_expectation_and_the_value(check, arguments, kind, message):
    with pytest.raises(kind, match=f"^x must be {message}$"):
        check("x", *arguments)
