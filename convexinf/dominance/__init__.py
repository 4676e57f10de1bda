"""The dominance layer."""
