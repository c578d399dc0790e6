"""Designing controllers. Every result is checked on the closed loop before it is returned."""
