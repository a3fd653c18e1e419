"""Reads a Hamiltonian from JSON, a printed list or dict, or a printed ``SparsePauliOp``."""

import cmath
import re
from typing import Any

from .._errors import ParseError
from .._literals import Call, Items, parse_literal, stated_size
from .terms import (
    PauliSum,
    Term,
    check_columns,
    is_pauli,
    name_columns,
    parse_complex,
    parse_term,
    unread_column_notes,
)

# NumPy's default is 8 decimals, but people set as few as 3. Shorter numbers are taken as exact.
_MIN_ROUNDED_DECIMALS = 3
# Other keys beside the terms are descriptions, but these may be meant to change the operator.
_SIGNIFICANT_KEY = re.compile(r"const|offset|shift|nuclear|core|identity|scale|factor|order|endian")
_CONSTRUCTORS = re.compile(r"(SparsePauliOp|SparseObservable)(\.from_(sparse_)?list)?")


def parse_collection(text: str) -> PauliSum:
    """Parse a text that holds no comments."""
    literal = parse_literal(text)
    found = _from_value(literal.value)
    if literal.array_decimals >= _MIN_ROUNDED_DECIMALS:
        found.notes.append(
            f"the coefficients are NumPy's printout, and may be rounded to {literal.array_decimals}"
            " decimals. For every digit, save print(op.to_list())"
        )
    return found


def _from_value(value: Any) -> PauliSum:
    if isinstance(value, Call) and _CONSTRUCTORS.fullmatch(value.name):
        return _from_call(value)
    if isinstance(value, dict):
        return _from_mapping(value)
    if not isinstance(value, Items):
        raise ParseError(f"expected a list or dict of terms, got {value!r:.80}")
    if value and isinstance(value[0], str) and not all(_is_label(item) for item in value):
        return PauliSum([_from_item(value, value.lines[0])])  # One term, with no list around it.
    if value and all(map(_may_list_qubits, value)):
        raise ParseError(
            f"{value[0][1]} may be qubits or a complex coefficient; write terms as "
            "['XX', [0, 1], 0.5] or ['XX', '0.5+1j']"
        )
    terms = list(map(_from_item, value, value.lines))
    keys = dict.fromkeys(str(key) for item in value if isinstance(item, dict) for key in item)
    return PauliSum(terms, notes=unread_column_notes(keys))


def _from_call(call: Call) -> PauliSum:
    data, *others = call.arguments or [None]
    if "." in call.name and len(others) <= 1 and set(call.keywords) <= {"num_qubits"}:
        size = {"num_qubits": others[0]} if others else call.keywords
        return PauliSum(_from_value(data).terms, stated_size(size, "qubits"))
    others = [*others, *call.keywords.values()]
    if len(others) > 1 or set(call.keywords) - {"coeffs"}:
        raise ParseError(f"expected {call.name} of labels and coefficients only")
    return PauliSum(_from_columns(data, *others)) if others else _from_value(data)


def _from_mapping(mapping: dict[Any, Any]) -> PauliSum:
    """Read ``{label: coefficient}``, parallel lists, or either of those beside descriptions."""
    if not mapping or any(isinstance(key, tuple) or _is_label(key) for key in mapping):
        return PauliSum([_term(label, value, None) for label, value in mapping.items()])
    nested = {str(k): v for k, v in mapping.items() if isinstance(v, list | dict | Call)}
    columns = name_columns(nested)
    if "pauli" in columns and "coefficient" in columns:
        found = PauliSum(_from_columns(*_pick_columns(nested, None)))
        found.notes += unread_column_notes(
            key
            for key, column in nested.items()
            if isinstance(column, list) and len(column) == len(found.terms)
        )
    elif not nested:
        return PauliSum([_from_item(mapping, None)], notes=unread_column_notes(map(str, mapping)))
    else:
        keys = [key for key in nested if name_columns([key]) or "hamiltonian" in key.lower()]
        if len(keys := keys or list(nested)) != 1:
            raise ParseError(f'expected one list of terms, as "terms"; got the keys {keys!r:.200}')
        found = _from_value(nested[keys[0]])
        is_weighted = any(term.coefficient != 1 for term in found.terms)
        if not is_weighted and len(nested) > 1:  # The coefficients may be under another name.
            raise ParseError(f'expected "paulis" and "coeffs", got the keys {list(nested)!r:.200}')
    found.num_qubits = stated_size(mapping, "qubits") or found.num_qubits
    if (count := stated_size(mapping, "terms")) not in (None, len(found.terms)):
        hint = ". Was the identity term left out?" if count == len(found.terms) + 1 else ""
        found.notes.append(f"it states {count:,} terms, but lists {len(found.terms):,}{hint}")
    for key in map(str, mapping):
        is_weight = key not in nested and "coefficient" in name_columns([key])
        if is_weight or _SIGNIFICANT_KEY.search(key.lower()):
            found.notes.append(f"read only the terms, and left out {key!r:.80}")
    return found


def _pick_columns(record: dict[Any, Any], line: int | None) -> list[Any]:
    """Return the values that are named as Pauli string, coefficient and any imaginary part."""
    names, values = list(map(str, record)), list(record.values())
    check_columns(names, line)
    columns = name_columns(names)
    if not {"pauli", "coefficient"} <= set(columns) or min(columns.values()) < 0:
        raise ParseError(f'expected one "pauli" and one "coeff", got the keys {names!r:.200}', line)
    roles = [role for role in ("pauli", "coefficient", "imaginary") if role in columns]
    return [values[columns[role]] for role in roles]


def _from_columns(labels: Any, *parts: Any) -> list[Term]:
    for column in (labels, *parts):
        if not isinstance(column, Items):
            raise ParseError(f"expected lists of labels and coefficients, got {column!r:.80}")
        if len(column) != len(labels):
            raise ParseError(
                f"expected {len(labels):,} coefficients, one for each label, got {len(column):,}"
            )
    return [
        _term(label, numbers if len(numbers) == 2 else numbers[0], line)
        for line, label, *numbers in zip(labels.lines, labels, *parts, strict=True)
    ]


def _from_item(item: Any, line: int | None) -> Term:
    match _pick_columns(item, line) if isinstance(item, dict) else item:
        case str(label):
            return parse_term(label, 1, line)
        case [str(letters), qubits, value] if _lists_qubits(letters, qubits):
            return _term(tuple(zip(qubits, letters, strict=True)), value, line)
        case [str(label), real, imaginary] if not isinstance(real, list):
            return _term(label, [real, imaginary], line)
        case [first, second]:
            is_swapped = _is_label(second) and not _is_label(first)
            return _term(second, first, line) if is_swapped else _term(first, second, line)
    raise ParseError(f"expected a term such as ['XIZ', 0.5], got {item!r:.80}", line)


def _term(label: Any, value: Any, line: int | None) -> Term:
    if isinstance(label, tuple) and all(isinstance(f, tuple) and len(f) == 2 for f in label):
        # OpenFermion's `terms`, as in ((0, 'X'), (2, 'Z')).
        label = f"[{' '.join(f'{letter}{qubit}' for qubit, letter in label)}]"
    if not isinstance(label, str):
        raise ParseError(f"expected a Pauli string such as XIZ or X2 Z0, got {label!r:.80}", line)
    coefficient = _coefficient(value)
    if not cmath.isfinite(coefficient):
        raise ParseError(f"expected a finite coefficient for {label:.80}, got {value!r:.80}", line)
    return parse_term(label.strip() or "[]", coefficient, line)


def _coefficient(value: Any) -> complex:
    """Return NaN for what is no number. JSON has no complex numbers, so they come in parts."""
    match value:
        case bool():
            pass
        case int() | float() | complex():
            return complex(value)
        case str():
            try:
                return parse_complex(re.sub(r" *([+-]) *", r"\1", value.strip()))
            except ValueError:
                pass
        case [real, imag] | {"real": real, "imag": imag} | {"re": real, "im": imag}:
            return _coefficient(real) + 1j * _coefficient(imag)
    return cmath.nan


def _is_label(value: Any) -> bool:
    return isinstance(value, str) and is_pauli(value.strip())


def _lists_qubits(letters: str, qubits: Any) -> bool:
    """Whether these are the letters and qubits of a term of ``to_sparse_list()``."""
    return (
        isinstance(qubits, list)
        and len(qubits) == len(letters)
        and all(type(qubit) is int and qubit >= 0 for qubit in qubits)
    )


def _may_list_qubits(item: Any) -> bool:
    return (
        isinstance(item, list)
        and len(item) == 2
        and _is_label(item[0])
        and _lists_qubits(*item)
        and len(set(item[1])) == 2
    )
