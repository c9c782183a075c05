"""OpenFst machines as models."""
