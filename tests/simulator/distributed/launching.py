"""Starts MPI ranks on this machine, talking through shared memory only."""

import os
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).parents[3]
# This launcher forks, and opens no port.
MPIEXEC = Path(sys.executable).with_name("mpiexec.gforker")


def launch(ranks, *arguments, seconds=270):
    settings = {"UCX_TLS": "self,sm", "MPIR_CVAR_CH4_NETMOD": "ucx", "OMP_NUM_THREADS": "1"}
    return subprocess.run(
        [MPIEXEC, "-n", str(ranks), sys.executable, *arguments],
        cwd=ROOT,
        env={**os.environ, **settings, "MPIEXEC_TIMEOUT": str(seconds)},
        stdin=subprocess.DEVNULL,
        capture_output=True,
        text=True,
        check=False,
    )
