"""Stochastic dominance of any order."""
