"""Forecasts compared state by state (Li, Liao and Quaedvlieg, 2022)."""
