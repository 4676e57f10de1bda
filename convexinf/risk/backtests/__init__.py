"""Tests of risk forecasts against what happened."""
