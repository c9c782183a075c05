"""The HTML report, and the cards of notebooks.

`page` writes a card for each record, and above them what a `Summary` has made of them all.
"""
