"""Engines: the ways of computing Shapley values.

Start with docs/method.md, which names the file for each step. Then read `base` for what an engine
is, `select` for the table that picks one, and `quadrature` for how passes over an input become
values. `choices/engine.py` has the shortest pass, and `linear/` solves the paper's own setting.

`ngram/` and `boxes/` serve language models and trees, `black_box` any other model, and `sampling/`
estimates. `sets` gives interactions of any order, for the game that an engine states.
"""
