"""Lorenz dominance (Barrett, Donald and Bhattacharya, 2014)."""
