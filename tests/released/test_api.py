"""A program written against the released commit, 8935344, keeps working."""

import json
from pathlib import Path

import pytest

from tests.released.api import breaks, describe, parameters

RELEASED = json.loads(Path(__file__).with_name("api.json").read_text())

# The default decoder is `auto`. On a matchable model it is the released `greedy_matching`, which
# has no options that a call could pass. It differs where matching refuses a model or decodes it
# badly.
ALLOWED = [
    "qiskit_qstack.decoders.DetectorCircuit.decode changed the default of decoder",
    "qstack decode --decoder changed its default",
]


def test_every_released_name_argument_flag_and_entry_point_remains():
    assert sorted(breaks(RELEASED, describe())) == ALLOWED


@pytest.mark.parametrize(
    ("later", "faults"),
    [
        (lambda a, b=1, d=0, *, c=2, e=0: None, []),
        (lambda a=0, b=1, c=2: None, []),
        (lambda a, b=1: None, ["lost c"]),
        (lambda a, d=0, b=1, *, c=2: None, ["moved b"]),
        (lambda a, *, b=1, c=2: None, ["moved b"]),
        (lambda a, /, b=1, *, c=2: None, ["moved a"]),
        (lambda a, b=3, *, c=2: None, ["changed the default of b"]),
        (lambda a, b=1, *, c=2, d: None, ["needs d"]),
    ],
)
def test_a_changed_signature_is_seen(later, faults):
    released = {"f": {"parameters": parameters(lambda a, b=1, *, c=2: None)}}
    found = breaks(released, {"f": {"parameters": parameters(later)}})
    assert list(found) == [f"f {fault}" for fault in faults]


def test_a_changed_command_is_seen():
    later = RELEASED | {"qstack run --new": {"required": True}}
    later["qstack threshold --basis"] = later["qstack threshold --basis"] | {"choices": ["x", "z"]}
    del later["qstack run --json"]
    assert sorted(breaks(RELEASED, later)) == [
        "qstack run --json is gone",
        "qstack run --new became required",
        "qstack threshold --basis lost the choices ['both']",
    ]
