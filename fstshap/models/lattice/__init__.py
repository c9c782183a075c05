"""Lattices as models and as inputs. Start with word_graph.py, and then model.py."""
