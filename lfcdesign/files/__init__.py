"""Reading and writing plant and design files."""
