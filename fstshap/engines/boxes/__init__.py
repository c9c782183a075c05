"""The engine for DNFs and trees.

A clause or a leaf is a box: a value times one factor for each of a few features (see
`models.trees.boxes`). Shapley values are linear in the model, so each pass is a sum over the boxes.

Start with `engine`. `chain` lays the boxes out along the background's chain. `conditional` and
`interventional` prepare the two games, and their `_loops` do the work for each box. `summation`
runs those loops, as Python or compiled by `kernels`.
"""
