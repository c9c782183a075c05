"""Matplotlib plots: `charts` of one explanation, and `data_sets` of many. Both use `canvas`."""
