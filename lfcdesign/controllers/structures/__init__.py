"""Controllers of a fixed structure with named parameters: fractional-order PID, PI-PD, ADRC and the user's own."""
