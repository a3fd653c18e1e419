from ._layered import PermutationAnnealer as PermutationAnnealer
from ._layered import PlacementModel as PlacementModel
from ._layered import SwapCostModel as SwapCostModel
from ._options import IsaaqOptions as IsaaqOptions
from ._passes import IsaaqLayout as IsaaqLayout
from ._passes import IsaaqRouting as IsaaqRouting
from ._stages import isaaq_pass_manager as isaaq_pass_manager
