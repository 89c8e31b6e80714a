"""Sampling, diagnostics, predictive checks and saved fits, for any problem."""
