"""Conditional values for a small dense model, from a table of segments that all inputs share.

Start with `plan`, which decides whether the table pays. `tables` builds it, and `conditional` runs
the pass. `recurrence` is that pass's inner loop, and `kernels` its compiled form.
"""
