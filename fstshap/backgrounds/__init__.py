"""Backgrounds: the distributions from which hidden positions are filled."""
