"""`cp` with constraints, gaps, counts and other storage, against peers at their defaults."""

from functools import partial
from pathlib import Path

import dask.array as da
import numpy as np
import pyttb
from scipy.special import kl_div
from tensorly.decomposition import non_negative_parafac_hals, parafac

import tfjd
from benchmarks import harness
from benchmarks.harness import geometric_mean, print_header, print_row, timed
from benchmarks.tensor import seeded
from benchmarks.tensor_cases import error, hidden, real_tensors
from tfjd.arrays import Array
from tfjd.datasets import read_tensor
from tfjd.datasets.planted import planted_tensor


def plain(data: Path | None) -> None:
    print_header("plain", "rank", "ms", "× TensorLy", "error", "% over TensorLy's")
    rows = [
        _row(name, tensor, rank, {}, partial(parafac, tensor, rank, random_state=0))
        for name, tensor, rank, *_ in real_tensors(data)
        if not np.isnan(tensor).any()
    ]
    print_row("geometric mean", "", "", geometric_mean(rows), "", "")


def nonnegative(data: Path | None) -> None:
    """TensorLy's HALS takes no mask, so gaps are zeros for both."""
    print_header("non-negative", "rank", "ms", "× TensorLy's HALS", "error", "% over TensorLy's")
    rows = []
    for name, gappy, rank, *_ in real_tensors(data):
        if np.nanmin(gappy) > -0.2 * np.nanmax(gappy):
            tensor = np.nan_to_num(gappy)
            peer = partial(non_negative_parafac_hals, tensor, rank, random_state=0)
            rows.append(_row(name, tensor, rank, {"nonnegative": True}, peer))
    print_row("median", "", "", float(np.median(rows)), "", "")


def masked(data: Path | None) -> None:
    """A set without gaps has 30% hidden. The error is over the observed entries."""
    print_header("masked", "rank", "ms", "× TensorLy", "error", "% over TensorLy's")
    rows = []
    for name, whole, rank, *_ in real_tensors(data):
        tensor = whole if np.isnan(whole).any() else hidden(whole, 0.3)
        peer = partial(parafac, np.nan_to_num(tensor), rank, mask=~np.isnan(tensor), random_state=0)
        rows.append(_row(name, tensor, rank, {}, peer))
    print_row("geometric mean", "", "", geometric_mean(rows), "", "")


def _row(name: str, tensor: Array, rank: int, options: dict, peer: partial) -> float:
    seconds, model = timed(partial(tfjd.cp, tensor, rank, **options))
    peer_seconds, other = timed(peer)
    gap = error(model.to_tensor(), tensor) / error(other.to_tensor(), tensor) - 1
    ratio = peer_seconds / seconds
    print_row(name, rank, 1e3 * seconds, ratio, model.relative_error, f"{100 * gap:+.2f}")
    return ratio


def counts(data: Path | None) -> None:
    """pyttb gets a sparse tensor where under a third of the entries are not zero."""
    print_header("Poisson", "rank", "ms", "× pyttb's cp_apr", "% over its divergence")
    means = planted_tensor((60, 50, 40), 5, nonnegative=True).tensor
    cases = [("planted", np.random.default_rng(0).poisson(means / means.mean()).astype(float), 5)]
    cases += [c[:3] for c in real_tensors(data) if c.name in {"bikes", "fujita_counts", "nations"}]
    if data:
        kinship = read_tensor(data / "tensors" / "kinship" / "kinship.tns").array
        cases.append(("kinship", kinship.toarray(), 8))
    rows = []
    for name, tensor, rank in cases:
        given = pyttb.tensor(tensor)
        given = given.to_sptensor() if np.mean(tensor > 0) < 1 / 3 else given
        seconds, model = timed(partial(tfjd.cp, tensor, rank, loss="poisson"))
        peer_seconds, other = timed(partial(seeded, pyttb.cp_apr, given, rank, printitn=0))
        ours, theirs = (kl_div(tensor, m).sum() for m in (model.to_tensor(), other[0].full().data))
        rows.append(peer_seconds / seconds)
        print_row(name, rank, 1e3 * seconds, rows[-1], f"{100 * (ours / theirs - 1):+.2f}")
    print_row("geometric mean", "", "", geometric_mean(rows), "")


def storage() -> None:
    print_header("300³, rank 10", "s", "input GB", "resident GB", "passes over the blocks")
    tensor = planted_tensor((300,) * 3, 10, noise=0.05).tensor
    for array in (tensor, tensor.astype(np.float32)):
        seconds = timed(call := partial(tfjd.cp, array, 10))[0]
        print_row(array.dtype, seconds, array.nbytes / 1e9, harness.peak_resident(call) / 1e9, "")
    reads: list[None] = []
    lazy = da.from_array(tensor, 100).map_blocks(lambda b: reads.append(None) or b, meta=tensor[:0])
    for rank in (10, "auto"):
        reads.clear()
        tfjd.cp(lazy, rank)
        passes = len(reads) // lazy.npartitions
        print_row(f"Dask, rank={rank}", timed(partial(tfjd.cp, lazy, rank))[0], "", "", passes)


if __name__ == "__main__":
    harness.main(__doc__, ["tensorly", "pyttb"], plain, nonnegative, masked, counts, storage)
