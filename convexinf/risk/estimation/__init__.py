"""Selecting and fitting a CAViaR model (Cai, Fang and Tian, 2024)."""
