"""FSTs as models.

Start at machine.py, the loaded FST, which ../from_arcs.py makes from a file. labels.py
spells text as its labels, and model.py asks it one question, whose arithmetic is in scores.py.
conventions/ rewrites each toolkit's special symbols into plain arcs.
"""
