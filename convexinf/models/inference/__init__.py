"""The sampling error of a fit."""
