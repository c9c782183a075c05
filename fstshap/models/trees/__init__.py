"""Disjoint DNFs, trees and ensembles."""
