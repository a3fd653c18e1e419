"""Decoder plugins for stim, sinter and Qiskit, and the experiments that measure them.

`compile_decoder` prepares a decoder for a stim circuit or error model, and `sinter_decoders` hands
all the decoders to sinter. `DetectorCircuit` decodes Qiskit's results.

.. list-table::
   :header-rows: 1

   * - Name
     - Its options are those of
   * - ``auto``
     - `AutoDecoder`
   * - ``bp_osd``
     - `BpOsdDecoder`
   * - ``greedy``
     - `GreedyDecoder`
   * - ``greedy_matching``
     - `GreedyMatchingDecoder`
   * - ``matching``
     - `MatchingDecoder`
   * - ``correlated_matching``
     - `correlated_matching`
   * - ``neural``
     - `~qiskit_qstack.decoders.neural.NeuralDecoder`

"Nakamura et al." is Nakamura, Miyamura, Inoue, Kawakami, Sakamoto, Tada and Tanimoto,
*極低温不揮発FPGAを対象とした誤り耐性量子コンピュータ向け表面符号復号器のRTL設計* (RTL design of a
surface-code decoder for cryogenic non-volatile FPGAs). "Kojima et al." is the paper of
`qiskit_qstack.decoders.neural`.
"""

import lazy_loader

from . import _pickles

# __init__.pyi lists the public names. Each is imported on first use.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)

_pickles.register_former_modules()
