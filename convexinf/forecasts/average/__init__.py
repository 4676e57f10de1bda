"""Forecasts compared on average."""
