"""Disjoint DNFs, trees and ensembles.

Start at boxes.py, for the form that the engines read. load.py picks a library's reader, and each of
those gives the trees of tree.py.
"""
