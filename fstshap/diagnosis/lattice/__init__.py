"""The diagnosis of a recogniser's lattices.

Start with `recogniser.diagnose_lattice`, which `Utterance.diagnose` calls. `words` and `scoring`
put the lattice and the reference in the same units, `boundaries` cuts them into edits, and
`findings` gives each edit its cause.
"""
