"""One parser and one calendar, for files, indexes and panels."""
