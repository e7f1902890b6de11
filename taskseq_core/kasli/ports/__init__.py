"""What is served on each of a core device's ports."""
