"""Solvers for quantile and absolute loss."""
