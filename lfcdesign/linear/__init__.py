"""Linear-system numerics that know nothing of power systems."""

from lfcdesign.linear.system import Array, Labels, LinearSystem, signal, signals

__all__ = ["Array", "Labels", "LinearSystem", "signal", "signals"]
