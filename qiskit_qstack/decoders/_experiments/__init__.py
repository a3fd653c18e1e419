"""Memory experiments to measure decoders on, and the thresholds that their statistics give."""
