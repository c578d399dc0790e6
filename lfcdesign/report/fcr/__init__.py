"""The report on the Nordic tests for frequency containment reserve."""
