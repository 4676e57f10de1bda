"""Several quantiles fitted together."""
