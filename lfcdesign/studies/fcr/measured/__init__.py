"""Judging the tests of a real unit from its logged files, with no model."""
