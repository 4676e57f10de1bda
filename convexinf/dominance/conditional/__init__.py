"""Stochastic dominance given many covariates (Linton, Seo and Whang, 2020)."""
