"""Gradients of expectation values, by the adjoint method.

With ψ the final state and λ = Hψ, the gates are undone on both. Just after a gate exp(-iθK/2), the
derivative by θ is Im <λ|K|ψ>. ``operations`` finds those gates, ``layers`` orders them, and
``sweep`` runs them on ``_native/simulator/run/adjoint.cpp``. ``angles`` applies the chain rule.
"""
