"""Table look-up (QROM), built on SELECT."""
