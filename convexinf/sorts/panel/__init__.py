"""A panel of assets on one calendar."""
