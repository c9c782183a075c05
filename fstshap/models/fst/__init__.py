"""FSTs as models.

Start at read.py, which takes a file's arcs to a model. machine.py is the loaded FST, labels.py
spells text as its labels, and model.py asks it one question, whose arithmetic is in scores.py.
conventions/ rewrites each toolkit's special symbols into plain arcs.
"""
