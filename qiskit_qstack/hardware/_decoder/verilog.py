"""Turning the design into Verilog."""

from amaranth.back import rtlil
from amaranth.hdl import Module, Signal

from qiskit_qstack import __version__

from .._yosys import check_module_name, rtlil_to_verilog
from .core import DecoderCore, check_core


def to_verilog(core: DecoderCore, *, name: str = "decoder") -> str:
    """Return the decoder as Verilog-2001, with no vendor's primitives.

    A comment at its head lists each site's coordinates.

    Args:
        core: The design.
        name: The top module's name, which also begins those of its two submodules.

    .. rubric:: Ports

    A word passes at a rising edge of ``clk`` when its stream's ``valid`` and ``ready`` are both
    high. :class:`DecoderCore` gives the order of the words. A site, a round and the occupancy have
    the bits that the lattice, ``time_bits`` and ``queue_size`` need. The kind has two, and every
    other port has one.

    ``clk``, ``rst`` (in)
        The clock, and a synchronous reset, active high. One cycle of reset is enough, at any
        moment. Words that pass during it are lost.
    ``nodes_valid`` (in), ``nodes_ready`` (out)
        The node stream's handshake.
    ``nodes_kind``, ``nodes_site`` (in)
        0 for a node at that site, 1 for the end of a round, and 2 for a flush. See :class:`Kind`.
    ``pairs_valid`` (out), ``pairs_ready`` (in)
        The pair stream's handshake.
    ``pairs_first_site``, ``pairs_first_round`` (out)
        The earlier node.
    ``pairs_second_site``, ``pairs_second_round`` (out)
        The later node, unless ``pairs_boundary`` is high.
    ``pairs_boundary`` (out)
        The first node goes to the boundary.
    ``observable_flip`` (out)
        The pairs taken since reset flip the logical observable.
    ``occupancy`` (out)
        The number of nodes in the queue.
    ``overflow``, ``bad_input`` (out)
        A round did not fit; a word with an unknown site or kind came, and was ignored.
    ``clear_errors`` (in)
        Lowers those two flags, which otherwise stay high.
    """
    check_core(core)
    check_module_name(name)
    module, ports = _with_flat_ports(core)
    text = rtlil_to_verilog(rtlil.convert(module, name=name, ports=ports, emit_src=False))
    sites = zip(core.lattice.coordinates.tolist(), core.lattice.boundary_flips, strict=True)
    header = [
        f"Written by qiskit-qstack {__version__}: {core!r}",
        "Each site's coordinates in stim's circuit; * if its boundary flips the observable:",
        *(
            f"  {site}: {tuple(place)}{' *' * int(flips)}"
            for site, (place, flips) in enumerate(sites)
        ),
    ]
    return "".join(f"// {line}\n" for line in header) + text


def _with_flat_ports(core: DecoderCore) -> tuple[Module, list[Signal]]:
    node, pair = core.nodes.payload, core.pairs.payload
    inputs = {
        "nodes_valid": core.nodes.valid,
        "nodes_kind": node.kind,
        "nodes_site": node.site,
        "pairs_ready": core.pairs.ready,
        "clear_errors": core.clear_errors,
    }
    outputs = {
        "nodes_ready": core.nodes.ready,
        "pairs_valid": core.pairs.valid,
        "pairs_boundary": pair.boundary,
        "pairs_first_round": pair.first.round,
        "pairs_first_site": pair.first.site,
        "pairs_second_round": pair.second.round,
        "pairs_second_site": pair.second.site,
        "observable_flip": core.observable_flip,
        "occupancy": core.occupancy,
        "overflow": core.overflow,
        "bad_input": core.bad_input,
    }
    module = core.elaborate(None)
    ports = {name: Signal(len(value), name=name) for name, value in (inputs | outputs).items()}
    module.d.comb += [value.eq(ports[name]) for name, value in inputs.items()]
    module.d.comb += [ports[name].eq(value) for name, value in outputs.items()]
    return module, list(ports.values())
