"""Sets of limits by name: what each text asks, and how a run or a recording is judged against it."""
