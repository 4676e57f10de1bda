"""From a declared model to its coefficients, with the strength chosen."""
