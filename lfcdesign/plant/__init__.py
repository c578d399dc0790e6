"""Areas, ties, generating units and wind farms, and their assembly in python-control."""
