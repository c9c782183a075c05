"""What a computation returns, and its stored forms.

Start with `explanation` and `diagnosis`, which hold the two public results. A result is plain data.
Its methods that print or plot import `reports` only when they are called.
"""
