"""What is decoded: error models, their matching graphs, the codes' layouts, and arrays of shots.

Every other folder builds on this one.
"""
