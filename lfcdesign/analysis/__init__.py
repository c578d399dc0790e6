"""Loops, margins and modes of a closed loop."""
