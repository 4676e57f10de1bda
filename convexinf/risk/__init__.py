"""The risk layer."""
