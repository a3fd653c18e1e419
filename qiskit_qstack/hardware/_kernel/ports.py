"""The host port: its signals, its address spaces, and the machine's reasons for stopping."""

from enum import IntEnum

from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

NO_KICK = 1  # As the address of `Kick`, for a program without one. No jump reaches an odd address.
REPLY_LATENCY = 6  # Cycles from a read to its reply. The state takes longest, and the rest wait.


class Space(IntEnum):
    """What an address of the host port counts: words of 32 bits, or complex numbers."""

    CONTROL = 0
    REGISTERS = 1
    CODE = 2
    DATA = 3
    TABLE = 4
    STATE = 5


class Control(IntEnum):
    """The words of the control space. The host writes the first four, and reads the others."""

    RUN = 0  # 1 starts from `Kick`, or from 0 without one. 0 goes on after an `ecall`.
    KICK = 1
    CODE_END = 2
    QUBITS = 3
    STATUS = 4
    PC = 5
    CYCLES = 6


class Status(IntEnum):
    """Why the machine has stopped. Values from ``ILLEGAL_INSTRUCTION`` on are faults."""

    NOT_STOPPED = 0
    DONE = 1
    ECALL = 2
    ILLEGAL_INSTRUCTION = 3
    BAD_JUMP = 4
    BAD_ADDRESS = 5
    BAD_TARGET = 6
    BAD_INDEX = 7


def host_signature(width: int) -> wiring.Signature:
    """One access a cycle, with no back-pressure. Each ``read`` is answered, in order."""
    return wiring.Signature(
        {
            "write": Out(1),
            "read": Out(1),
            "space": Out(range(len(Space))),
            "address": Out(32),
            "data": Out(width),
            "reply_valid": In(1),
            "reply": In(width),
        }
    )


def loader_signature(width: int) -> wiring.Signature:
    """An access of the host inside the machine. A bit of ``write`` or ``read`` names its space."""
    spaces = Out(len(Space))
    return wiring.Signature(
        {"write": spaces, "read": spaces, "address": Out(32), "data": Out(width)}
    )
