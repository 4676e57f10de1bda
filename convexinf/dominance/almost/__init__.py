"""Almost stochastic dominance (Bae, 2023)."""
