"""Applying a learned model: its `inputs`, and the `model` itself. Only NumPy is needed here."""
