"""What to simulate: the scene model, units, sweep files and the scene generator. Private."""
