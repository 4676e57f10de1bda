"""Regressors made from series. Row t never uses a later row."""
