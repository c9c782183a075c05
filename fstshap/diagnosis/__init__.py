"""From a wrong output and the right one to the cause.

Start with `pipeline.pipeline` for grammars, or `lattice.utterance` for recognisers.
"""
