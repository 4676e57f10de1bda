"""The sorts layer."""
