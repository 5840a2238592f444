"""Judging an E-meter from what the gas meter heard."""
