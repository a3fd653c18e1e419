"""Reads and writes sums of Pauli strings.

``files`` tells a text's form and hands it to one of three parsers, each of which returns `Term`s:
``collections`` for JSON and printed lists, ``sums`` for formulas, ``tables`` for one term a line.
"""
