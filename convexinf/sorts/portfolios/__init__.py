"""Sorting assets into portfolios."""
