"""This package applies a learned model. `inputs` makes its features, and `model` runs it. Both need only NumPy."""
