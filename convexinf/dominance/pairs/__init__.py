"""Two samples and their curves: what the unconditional tests share."""
