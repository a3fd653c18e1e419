"""What a circuit costs on a fault-tolerant machine: counts, lattice surgery, and several chips."""

from qiskit_qstack.surgery._floorplan import Factory, Floorplan, Link, Source
from qiskit_qstack.surgery._partition import Partition, partition
from qiskit_qstack.surgery._program import Latencies
from qiskit_qstack.surgery._recommend import Recommendation, recommend
from qiskit_qstack.surgery._resources import Resources, count_resources
from qiskit_qstack.surgery._schedule import Instruction, Schedule
from qiskit_qstack.surgery._scheduling import schedule
from qiskit_qstack.surgery._teleport import DistributedCircuit

__all__ = [
    "DistributedCircuit",
    "Factory",
    "Floorplan",
    "Instruction",
    "Latencies",
    "Link",
    "Partition",
    "Recommendation",
    "Resources",
    "Schedule",
    "Source",
    "count_resources",
    "partition",
    "recommend",
    "schedule",
]
