"""The forecasts layer."""
