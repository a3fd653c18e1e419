"""The Verilog test bench, its vectors, and the simulators that run it."""

import atexit
import functools
import re
import shutil
import subprocess
import tempfile
from pathlib import Path
from typing import Any, NamedTuple

from ..._files import fill_testbench
from ..building import convert
from ..machine import KernelMachine
from ..memory_model import MemoryModel, OffChipMemory
from .script import Script

# Not --binary, which Verilator 5.006 cannot combine with --hierarchical.
_VERILATOR_OPTIONS = "--cc --exe --main --build --timing --hierarchical -Wno-fatal -Wno-lint"
_SOURCES = ["testbench.v", "kernel.v"]


class Outcome(NamedTuple):
    """What a simulator saw: the replies to the host, and the addresses of the bursts read."""

    replies: list[int]
    requests: list[int]


class _Tool(NamedTuple):
    build: list[str]
    runner: list[str]
    product: str


TOOLS = {
    "icarus": _Tool(["iverilog", "-o", "bench"], ["vvp", "-n"], "bench"),
    "verilator": _Tool(
        ["verilator", *_VERILATOR_OPTIONS.split(), "--top-module", "testbench"],
        [],
        "obj_dir/Vtestbench",
    ),
}


def is_installed(tool: str) -> bool:
    """Tell whether a Verilog simulator is on the path."""
    return shutil.which(TOOLS[tool].build[0]) is not None


def memory_model(machine: KernelMachine, memory: OffChipMemory) -> MemoryModel:
    """Return the memory that fits a machine's port."""
    return MemoryModel(memory, machine.memory.signature, len(machine.host.data))


def sources(machine: KernelMachine, memory: OffChipMemory | None) -> dict[str, str]:
    """Return the design and its bench. They serve any program that fits."""
    values = {
        "WIDTH": len(machine.host.data),
        "OFF_CHIP": "`define OFF_CHIP\n" if memory else "",
        "BEATS_BITS": len(machine.memory.beats) if memory else 1,
        "ADDRESS_BITS": machine._address_bits,
    }
    bench = fill_testbench(__package__, values)
    if memory:
        bench += f"\n// {memory!r}\n{convert(memory_model(machine, memory), 'memory_model')}"
    return {"kernel.v": machine.to_verilog(), "testbench.v": bench}


def steps_file(script: Script) -> str:
    """Return the text of host.hex."""
    heading = "// action (0 write, 1 read, 2 wait, 3 finish), space, address, data\n"
    return heading + "".join("{:x} {:x} {:x} {:x}\n".format(*step) for step in script.steps)


def run_bench(script: Script, tool: str) -> Outcome:
    """Play a script under Icarus or Verilator."""
    if not is_installed(tool):
        raise FileNotFoundError(f"simulator={tool!r} needs {TOOLS[tool].build[0]} on the path")
    built = _build(tool, tuple(script.machine._arguments().items()), script.memory)
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "host.hex").write_text(steps_file(script), "ascii")
        product = str(Path(built.name, TOOLS[tool].product))
        text = _run([*TOOLS[tool].runner, product, "+dump"], folder)
    replies, requests = (
        [int(word, 16) for word in re.findall(rf"^{kind} (\w+)$", text, re.MULTILINE)]
        for kind in ("reply", "request")
    )
    return Outcome(replies, requests)


@functools.cache
def _build(
    tool: str, arguments: tuple[tuple[str, Any], ...], memory: OffChipMemory | None
) -> tempfile.TemporaryDirectory[str]:
    """Compile a machine's bench, in a folder that goes when the process ends."""
    folder = tempfile.TemporaryDirectory(prefix="qstack-kernel-")
    atexit.register(folder.cleanup)
    for name, text in sources(KernelMachine(**dict(arguments)), memory).items():
        Path(folder.name, name).write_text(text, "utf-8")
    _run([*TOOLS[tool].build, *_SOURCES], folder.name)
    return folder


def _run(command: list[str], folder: str) -> str:
    result = subprocess.run(command, cwd=folder, capture_output=True, text=True, check=False)
    if result.returncode:
        raise RuntimeError(f"{command[0]} failed: {(result.stdout + result.stderr)[-1000:]}")
    return result.stdout
