"""Ends an MPI job when one of its ranks dies of an uncaught exception.

Left alone, that rank would wait in ``MPI_Finalize`` for the others, while they wait for it. The
package installs the hook on import, since the exception may come before any simulator is made.
This module does not import mpi4py, which would start MPI.
"""

import sys


def is_failing_rank() -> bool:
    """Tell whether this process is one of several ranks, and is ending with an exception."""
    mpi = sys.modules.get("mpi4py.MPI")
    if mpi is None or not mpi.Is_initialized() or mpi.Is_finalized():
        return False
    is_interactive = hasattr(sys, "ps1")  # There the session outlives an exception.
    has_failed = getattr(sys, "last_value", None) is not None and not is_interactive
    return has_failed and mpi.COMM_WORLD.size > 1


def abort_if_failing() -> None:
    """At exit, make a failing rank end all ranks, as ``python -m mpi4py`` does."""
    if is_failing_rank():
        from mpi4py.run import set_abort_status

        set_abort_status(sys.last_value)
