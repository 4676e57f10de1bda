"""Dominance among several prospects."""
