"""PSS/E cases: reading them, and making a plant of one."""
