"""What runs on the core device: the player, the shot, readout and transport."""
