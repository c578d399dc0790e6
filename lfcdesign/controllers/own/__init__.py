"""Sampled controllers that are the user's own Python code."""
