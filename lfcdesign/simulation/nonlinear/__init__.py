"""Time responses with dead bands, limits, rotors, relays and trips."""
