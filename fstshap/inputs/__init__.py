"""From a run's files to its cases: each input, with its reference.

Start with `references.pair_up`. `files` reads each side, `keys` settles whether plain lines hold
keys, and `cases` puts each pair in the form that an explainer or a diagnosis takes.
"""
