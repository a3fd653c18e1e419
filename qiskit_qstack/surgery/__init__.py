"""What a circuit costs on a fault-tolerant machine: counts, lattice surgery, and several chips."""

from qiskit_qstack.surgery._chips.partition import Partition, partition
from qiskit_qstack.surgery._chips.teleport import DistributedCircuit
from qiskit_qstack.surgery._estimate.recommend import Recommendation, recommend
from qiskit_qstack.surgery._estimate.resources import Resources, count_resources
from qiskit_qstack.surgery._machine.floorplan import Factory, Floorplan, Link, Source
from qiskit_qstack.surgery._reading.program import Latencies
from qiskit_qstack.surgery._scheduling.result import Instruction, Schedule
from qiskit_qstack.surgery._scheduling.scheduler import schedule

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
