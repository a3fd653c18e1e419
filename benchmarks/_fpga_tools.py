"""Synthesis with Yosys, and place and route with nextpnr, for the hardware benchmarks.

Each tool is taken from the path, as itself or as its YoWASP build from PyPI.
"""

import json
import os
import re
import shutil
import subprocess
import sys
import sysconfig
import tempfile
from pathlib import Path

ECP5 = "--um5g-85k", "--package", "CABGA381", "--speed", "8"  # An LFE5UM5G-85F-8.
# Beyond what either design reaches, so that the router keeps working on the worst paths.
TARGET_MHZ = 250


def find_tool(name):
    path = os.pathsep.join([os.environ.get("PATH", ""), sysconfig.get_path("scripts")])
    return shutil.which(name, path=path) or shutil.which(f"yowasp-{name}", path=path)


def run_tool(name, folder, *arguments):
    if (tool := find_tool(name)) is None:
        raise SystemExit(f"this needs {name}: pip install yowasp-{name}")
    subprocess.run([tool, "-q", *map(str, arguments)], cwd=folder, check=True, stdout=sys.stderr)


def synthesise_for_ultrascale(verilog, top, *options):
    """Return the netlist's modules."""
    script = (
        f"read_verilog design.v; synth_xilinx -family xcup -top {top} -noiopad -noclkbuf "
        f"{' '.join(options)}; write_json netlist.json"
    )
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "design.v").write_text(verilog)
        run_tool("yosys", folder, "-w", "Resizing cell port", "-p", script)
        return json.loads(Path(folder, "netlist.json").read_text())["modules"]


def harness(verilog, top):
    """Put a register on every port, and chain them to two pins.

    Paths through the ports are then timed, and the pins do not pull the design across the chip.
    """
    module = re.search(rf"^module {top}\(.*?^endmodule", verilog, re.MULTILINE | re.DOTALL)[0]
    used, connections = {"input": 0, "output": 0}, [".clk(clk)"]
    for way, top_bit, name in re.findall(
        r"^  (input|output) (?:\[(\d+):0\] )?(\w+);", module, re.M
    ):
        if name != "clk":
            width = int(top_bit or 0) + 1
            connections.append(f".{name}({way}s[{used[way]} +: {width}])")
            used[way] += width
    return f"""
module harness(input clk, input serial_in, output serial_out);
  reg [{used["input"] + 3}:0] inputs;
  reg [{used["output"] + 3}:0] signature;
  wire [{used["output"] - 1}:0] outputs;
  always @(posedge clk) begin
    inputs <= {{serial_in, inputs[{used["input"] + 3}:1]}};
    signature <= (signature << 1) ^ outputs;
  end
  assign serial_out = signature[{used["output"] + 3}];
  {top} inner({", ".join(connections)});
endmodule
"""


def place_and_route(verilog, top, *, seed, first_passes="", keep=None):
    """Return the clock reached on an ECP5, and the cells used. `keep` is a folder for the logs."""
    script = f"read_verilog design.v; {first_passes} synth_ecp5 -top harness -json netlist.json"
    with tempfile.TemporaryDirectory() as temporary:
        folder = Path(keep or temporary)
        folder.mkdir(parents=True, exist_ok=True)
        (folder / "design.v").write_text(verilog + harness(verilog, top))
        run_tool("yosys", folder, "-p", script)
        run_tool(
            "nextpnr-ecp5",
            folder,
            *ECP5,
            *("--json", "netlist.json", "--report", "report.json", "--log", "nextpnr.log"),
            *("--freq", TARGET_MHZ, "--seed", seed, "--threads", 1),
            *("--timing-allow-fail", "--detailed-timing-report"),
        )
        report = json.loads((folder / "report.json").read_text())
    (clock,) = report["fmax"].values()
    cells = {"LUT4s": "TRELLIS_COMB", "FFs": "TRELLIS_FF", "DSPs": "MULT18X18D", "RAMs": "DP16KD"}
    return {"MHz": clock["achieved"]} | {
        name: report["utilization"][cell]["used"] for name, cell in cells.items()
    }
