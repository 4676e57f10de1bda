"""The app layer."""
