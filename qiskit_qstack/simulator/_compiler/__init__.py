"""Turns a circuit and its noise into a program: instruction words over a table of constants."""
