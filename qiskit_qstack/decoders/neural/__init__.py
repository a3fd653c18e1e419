"""Neural pre-decoders, their training, and matching with per-shot weights.

The networks ``"single"`` and ``"group"`` are those of Kojima, Ueno and Kondo,
*ニューラルネットワークを用いた量子誤り訂正手法の改良の検討* (On improving quantum error correction
with neural networks). They extend Meinerz, Park and Trebst's toric-code decoder to faulty
measurements. The default network, ``"edges"``, is this package's own.

Decoding needs no torch. Training needs it, and the ``neural`` extra installs it.
"""

import lazy_loader

# __init__.pyi lists the public names. Each is imported on first use.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
