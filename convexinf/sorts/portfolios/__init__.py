"""Sorting assets into portfolios, and finding those at the points of a grid."""
