"""Rolling betas."""
