"""A metric of your own: airysweep run secrecy.yaml --plugin secrecy.py --out secrecy.zarr"""

import numpy as np

import airysweep


@airysweep.register_metric("secrecy", units="bit/s/Hz", long_name="secrecy rate")
def secrecy(scene: airysweep.Scene, channel: np.ndarray, precoder: np.ndarray, noise: float) -> float:
    """Return the sum over all streams of what their user can decode, less what the best eavesdropper can."""
    heard = np.abs(channel @ precoder) ** 2  # (listener, stream)
    interference = heard.sum(axis=1, keepdims=True) - heard
    rates = np.log2(1 + heard / (noise + interference))
    eavesdroppers = [user.served is False for user in scene.users]
    overheard = rates[eavesdroppers].max(axis=0, initial=0)
    return np.maximum(rates.diagonal() - overheard, 0).sum()
