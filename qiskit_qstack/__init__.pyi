from .decoders import get_decoder as get_decoder
from .library import DistSelectGate as DistSelectGate
from .simulator import QStackSimulator as QStackSimulator

__version__: str
