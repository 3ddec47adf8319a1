"""The real sets of matrices on which the engine is tuned."""

from pathlib import Path

import numpy as np

from tfjd.arrays import Array


def load_eeg(data: Path) -> Array:
    return np.load(data / "signals/eeg_motor_imagery_cov/covs.npz")["covs"]


def lagged_covariances(data: Path) -> Array:
    """Return those of the foetal ECG's eight channels, each at four delays, whitened."""
    signal = np.loadtxt(data / "signals/foetal_ecg/foetal_ecg.dat")[:, 1:]
    channels = np.hstack([signal[start : start - 12] for start in (0, 3, 6, 9)])
    white = np.linalg.svd(channels - channels.mean(axis=0), full_matrices=False).U
    lagged = np.array([white[lag:].T @ white[:-lag] for lag in range(1, 120)])
    return (lagged + lagged.mT) / 2
