"""A grammar given as its Python source: the record of its build, and what can be read from that.

Start with `program`, which runs the user's file, and `record`, which says what is kept of it.
`instrument` and `recorder` are how. An `Origin` is one machine's part of the record. On it,
`derivation` traces a path to its lines, `holes` finds where a missing reading could be added, and
`restricted` tries a change without a build. `changes` writes one as an edit of the files.
"""

from fstshap.sources.origin import Origin
from fstshap.sources.program import Program, is_program, run_program

__all__ = ["Origin", "Program", "is_program", "run_program"]
