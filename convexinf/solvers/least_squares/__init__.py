"""Solvers for squared loss."""
