"""Resolves a scenario into all that an engine needs."""
