"""The regressions of an asset-pricing paper: alphas over time, and slopes across assets."""
