"""Recordings: WAV, and EDF with its 24-bit form BDF."""

import io
import re
import struct
from collections import Counter

import numpy as np

from tfjd.datasets.account import note
from tfjd.datasets.files import File, damage
from tfjd.datasets.layouts.channels import Channels

_EDF = re.compile(rb"(0 {7}|\xffBIOSEMI).{160}\d\d\D\d\d\D", re.DOTALL)


def read_recording(file: File) -> Channels | None:
    if file.content.startswith((b"RIFF", b"RIFX", b"RF64")):
        file.is_in("WAV", "a recording")
        return _wav(file)
    if _EDF.match(file.content):
        file.is_in("EDF", "a recording")
        return _edf(file)
    return None


def _wav(file: File) -> Channels:
    import scipy.io.wavfile

    with damage(struct.error, UnboundLocalError, ZeroDivisionError, TypeError):
        rate, sound = scipy.io.wavfile.read(io.BytesIO(file.content))
    if not rate or not len(sound):
        raise ValueError("it has no samples.")
    samples = sound.reshape(len(sound), -1).astype(np.float64)
    return Channels(samples, None, np.arange(len(samples)) / rate)


def _edf(file: File) -> Channels:
    """Keep the channels that have the commonest rate."""
    import edfio

    with damage(LookupError, ArithmeticError, ValueError, UnboundLocalError):
        read = edfio.read_bdf if file.content[0] == 0xFF else edfio.read_edf
        recording = read(file.content, header_encoding="latin-1")
        signals = [signal for signal in recording.signals if signal.label != "Status"]
        rate = Counter(signal.sampling_frequency for signal in signals).most_common(1)[0][0]
        kept = [signal for signal in signals if signal.sampling_frequency == rate]
        samples = np.column_stack([signal.data for signal in kept])
        times = np.arange(len(samples)) / rate
    file.account.left_out = [s.label for s in recording.signals if all(s is not k for k in kept)]
    if len(kept) < len(signals):
        note(f"{len(signals) - len(kept)} channels not sampled at {rate:g} Hz were left out.")
    return Channels(samples, [signal.label for signal in kept], times)
