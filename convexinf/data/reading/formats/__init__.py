"""From a path to the cells of a table, one file format at a time."""
