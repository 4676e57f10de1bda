"""Predictive regressions of cumulative returns."""
