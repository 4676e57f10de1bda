"""Risk forecasts from a moving window."""
