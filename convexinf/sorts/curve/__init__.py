"""The sorts themselves: the curve of expected returns, its bands and its tests."""
