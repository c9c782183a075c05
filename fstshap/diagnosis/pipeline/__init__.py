"""The diagnosis of transducers that are run in turn. Start with `pipeline`, then `rivals`."""
