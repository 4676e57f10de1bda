"""The papers' data-generating processes and their measures."""
