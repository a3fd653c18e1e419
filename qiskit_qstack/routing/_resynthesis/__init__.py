"""Writes stretches of a circuit in other exact ways that suit the device's graph."""
