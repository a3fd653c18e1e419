"""The rows that `headline.py` measures, in one module for each part of the package.

A module has `ROWS`, which maps a name to `function(data, quick)`. The function returns a `Row` or a
list of them, and whatever it prints goes to standard error. It imports its libraries itself, so
that it can first choose their number of threads. With `quick` it uses no data and no extra peer.
"""
