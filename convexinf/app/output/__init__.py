"""A run as text, JSON, CSV or an HTML report."""
