"""Multichannel signals: arrays, WAV files, and tables with one sample a row."""

import io
import struct
from dataclasses import dataclass
from typing import Unpack

import numpy as np
import scipy.io.wavfile

from tfjd.arrays import Array
from tfjd.boundary import checks
from tfjd.datasets.binary import read_binary
from tfjd.datasets.files import Dialect, File, Location, note, reading
from tfjd.datasets.numbers import is_number
from tfjd.datasets.tables import read_table


@dataclass(frozen=True, repr=False)
class Signals:
    """`samples` of shape (n_samples, n_channels), the `channels`' names, and any `times`."""

    samples: Array
    channels: list[str]
    times: Array | None = None

    def __repr__(self) -> str:
        return f"Signals({len(self.samples)} samples of {len(self.channels)} channels)"


def read_signals(
    source: Location, *, key: str | None = None, **dialect: Unpack[Dialect]
) -> Signals:
    """Read signals; `key` names the array in a file with several.

    An array's longer side is time. A first column that only ever rises holds time stamps.
    """
    with reading(source, dialect) as file:
        if file.content.startswith(b"RIFF"):
            try:
                rate, sound = scipy.io.wavfile.read(io.BytesIO(file.content))
            except struct.error as error:
                raise ValueError("it is a WAV file that is cut short.") from error
            samples = sound.reshape(len(sound), -1).astype(np.float64)
            return Signals(samples, _numbered(samples), np.arange(len(samples)) / rate)
        array = read_binary(file, key, lambda shape: len(shape) == 2 and min(shape) > 1, "a matrix")
        if array is None:
            samples, names = _from_table(file)
        else:
            samples, names = checks.finite_array(array, "the array", ("n_samples", "d")), None
    if names is None and len(samples) < samples.shape[1]:
        samples = samples.T
    if samples.shape[1] > 1 and len(samples) > 8 and (np.diff(samples[:, 0]) > 0).all():
        note("The first column only ever rises, so it was taken for time stamps.")
        return Signals(
            samples[:, 1:], names[1:] if names else _numbered(samples[:, 1:]), samples[:, 0]
        )
    return Signals(samples, names or _numbered(samples))


def _from_table(file: File) -> tuple[Array, list[str] | None]:
    table = read_table(file).with_header(
        lambda t: (
            t.first_row_stands_out()
            or [c[0] for c in t.columns] == [str(i) for i in range(len(t.columns))]
        ),
        file,
    )
    kept = [
        index
        for index in range(len(table.columns))
        if table.is_numeric(index) or sum(map(bool, map(is_number, table.columns[index][:20]))) > 10
    ]
    if not kept:
        raise ValueError("it has no column of numbers.")
    for index in sorted(set(range(len(table.columns))) - set(kept)):
        note(f"Column {table.names[index]} is not numeric, and was left out.")
    samples = np.column_stack([table.numbers(index) for index in kept])
    if (gaps := np.flatnonzero(~np.isfinite(samples).all(axis=1))).size:
        raise ValueError(f"line {table.lines[gaps[0]]} has a missing or infinite value.")
    return samples, table.header and [table.header[index] for index in kept]


def _numbered(samples: Array) -> list[str]:
    return [f"channel {number}" for number in range(samples.shape[1])]
