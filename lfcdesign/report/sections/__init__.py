"""The sections of a report, one topic to a file."""
