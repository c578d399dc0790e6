"""Tuning the gains of a fixed structure, under constraints that hold over a range of inertia."""
