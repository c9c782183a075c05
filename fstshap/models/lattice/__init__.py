"""Lattices as models and as inputs."""
