"""Tables and time series, as operators and loggers save them."""

# A longer step between two samples, in usual steps, is a gap.
GAP_IN_STEPS = 1.75
