"""A transmission network with its machines: what imported plants and the voltage and transient studies stand on."""
