"""What a report says of a grid code, for a design and for a recording."""
