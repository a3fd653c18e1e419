"""The decoding algorithms, one to a module.

To add one, subclass ``sinter.Decoder`` and ``CompiledDecoder`` as ``matching.py`` does, list it in
``decoders/__init__.pyi``, and name it in the ``qiskit_qstack.decoders`` entry points of
``pyproject.toml``.
"""
