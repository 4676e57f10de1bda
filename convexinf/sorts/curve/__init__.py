"""The curve of expected returns, its bands and its tests."""
