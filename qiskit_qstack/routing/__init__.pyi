from ._layered.annealer import PermutationAnnealer as PermutationAnnealer
from ._layered.model import PlacementModel as PlacementModel
from ._layered.swap_cost import SwapCostModel as SwapCostModel
from ._stages.options import IsaaqOptions as IsaaqOptions
from ._stages.passes import IsaaqLayout as IsaaqLayout
from ._stages.passes import IsaaqRouting as IsaaqRouting
from ._stages.presets import isaaq_pass_manager as isaaq_pass_manager
