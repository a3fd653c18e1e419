"""The entry points. Every ``transpile`` loads this module, so it imports the rest on demand."""

from qiskit.transpiler import PassManager, PassManagerConfig
from qiskit.transpiler.preset_passmanagers.plugin import PassManagerStagePlugin


class LayoutPlugin(PassManagerStagePlugin):
    """``layout_method="isaaq"``."""

    method = "isaaq"

    def pass_manager(
        self, pass_manager_config: PassManagerConfig, optimization_level: int | None = None
    ) -> PassManager:
        from qiskit_qstack.routing._stages.presets import layout_stage

        return layout_stage(self.method, pass_manager_config, optimization_level)


class RoutingPlugin(PassManagerStagePlugin):
    """``routing_method="isaaq"``."""

    method = "isaaq"

    def pass_manager(
        self, pass_manager_config: PassManagerConfig, optimization_level: int | None = None
    ) -> PassManager:
        from qiskit_qstack.routing._stages.presets import routing_stage

        return routing_stage(self.method, pass_manager_config, optimization_level)


class LayeredLayoutPlugin(LayoutPlugin):
    """``layout_method="isaaq_layered"``."""

    method = "isaaq_layered"


class LayeredRoutingPlugin(RoutingPlugin):
    """``routing_method="isaaq_layered"``."""

    method = "isaaq_layered"
