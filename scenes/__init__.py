"""This private package says what to simulate: the model of a scene, units, sweep files and floor plans."""
