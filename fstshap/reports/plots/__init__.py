"""Matplotlib plots. Start with `charts`, of one explanation; `data_sets` draws many."""
