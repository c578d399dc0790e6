"""What a controller is, and closing the loop with one."""
