"""Input checks, alignment, file readers, features and bundled data."""
