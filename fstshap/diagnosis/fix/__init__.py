"""`fix`: a patch for a grammar's source that mends failing cases, and breaks no other.

Start with `mender`. It takes `candidates` for each failing case, `weights` among them, and screens
them on the record of the build. `copies` builds the patched source afresh, where `probes` show
what else changes.
"""

from fstshap.diagnosis.fix.mender import fix

__all__ = ["fix"]
