"""Scenarios, time responses and their metrics."""
