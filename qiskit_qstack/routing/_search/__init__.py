"""``isaaq``: a beam search over SWAPs, merges and bridges, from annealed placements.

This folder decides what to try and for how long. The inner loops are native, and
``_native/_routing.pyi`` lists them. Each module imports only those below it:

* ``route``: the entry, from a program to its route.
* ``strategies``: the ways to route a whole circuit, and the choice among them. Add one here.
* ``repeated_layers``: finds circuits that repeat one commuting layer.
* ``partial_layouts``: finds layouts in which a long beginning or end of a circuit fits.
* ``fitting``: orders the commuting blocks of a circuit that fits, for depth and fusion.
* ``refinement``: improves a routing by searching its ends again.
* ``trials``: tries many settings cheaply, and the best few with more work.
* ``regions``: ranks the places on the device where a circuit could sit.
* ``context``: what one search shares: its budget, its clock, and the cost of a routing.
* ``heuristics``: the weights of the beam search and of annealing. Add a heuristic here.
* ``workers``: runs jobs on threads.

Costs are in CX. Budgets are in units of work, each about a nanosecond, which the loops count, so
a seed gives one result whatever the machine's speed. Unless a comment gives another reason, a
constant was set by trying values on the circuits of ``benchmarks/routing.py``.
"""
