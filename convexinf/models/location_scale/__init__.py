"""The sparse location-scale model."""
