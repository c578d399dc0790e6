"""Results as figures, HTML, JSON and CSV. Nothing here computes a result."""
