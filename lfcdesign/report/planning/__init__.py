"""The report of each planning study."""
