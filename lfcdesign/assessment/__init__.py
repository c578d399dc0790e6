"""Judging a closed loop against requirements, at one inertia or as inertia falls."""
