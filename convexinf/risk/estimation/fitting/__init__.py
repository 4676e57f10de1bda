"""The steps that both recipes share: a sample in standard units, and the programs fitted on it."""
