"""A scheme of your own, with a parameter that the sweep varies. own_scheme.yaml has the commands."""

import numpy as np

import airysweep


@airysweep.register_scheme("strongest_elements")
def strongest_elements(scene: airysweep.Scene, channel: np.ndarray) -> np.ndarray:
    """Give each user a matched beam on only the elements that it hears best, and switch the others off."""
    count = scene.params["active"]  # A whole number arrives as an int.
    weights = np.zeros(channel.T.shape, complex)
    for user, row in enumerate(channel):
        best = np.argsort(-np.abs(row))[:count]
        weights[best, user] = np.exp(-1j * np.angle(row[best]))
    return weights
