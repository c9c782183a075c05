"""From the numbers that a recogniser gives, in whatever form, to natural log probabilities."""

import math
from typing import Any

import numpy as np

from fstshap._types import Floats
from fstshap.errors import LimitError, ModelError

MAX_ENTRIES = 200_000_000
# Rows of half precision sum to 1 only about this closely.
_SUM_TOLERANCE = 0.02
# Sphinx has the last two.
_BASES = {"e": math.e, "2": 2, "10": 10, "1.0001": 1.0001, "1.0003": 1.0003}
_FRAMES_JUDGED = 9


def log_probabilities(array: Any, name: str) -> tuple[Floats, tuple[str, ...]]:
    """Return a (frames, symbols) copy of an array or a tensor, and notes on how it was read."""
    frames, on_padding = _without_padding(_checked_frames(array, name), name)
    frames, on_scale = _normalised(frames, name)
    return frames, on_padding + on_scale


def _checked_frames(array: Any, name: str) -> Floats:
    shape = tuple(array.shape)
    if len(shape) == 3 and 1 in shape[:2]:  # a batch of one, in either of PyTorch's layouts
        shape = (shape[0] * shape[1], shape[2])
    if len(shape) != 2 or 0 in shape:
        raise ModelError(
            f"{name} has shape {shape}; give one utterance's (frames, symbols) log probabilities."
        )
    if math.prod(shape) > MAX_ENTRIES:
        raise LimitError(
            f"{name} has {math.prod(shape):,} entries, and the limit is {MAX_ENTRIES:,}. Cut the "
            "recording into utterances."
        )
    values = np.asarray(array.detach().cpu().double() if hasattr(array, "detach") else array)
    if values.dtype.kind != "f":
        raise ModelError(f"{name} holds {values.dtype.name} values; give log probabilities.")
    frames = np.array(values, np.float64, order="C").reshape(shape)
    if not (is_valid := np.isfinite(frames.max(axis=1))).all():
        frame = is_valid.argmin()
        raise ModelError(
            f"{name}: frame {frame} (counting from 0) holds NaN or +inf, or nothing but -inf. "
            "Leave out any padding, and give log probabilities."
        )
    return frames


def _without_padding(frames: Floats, name: str) -> tuple[Floats, tuple[str, ...]]:
    """A batch is filled out with one number, such as 0 or -100. As logits, that would be noise."""
    is_flat = frames.min(axis=1) == frames.max(axis=1)
    uniform = np.array([1 / frames.shape[1], -math.log(frames.shape[1])])
    is_distribution = np.isclose(frames[:, :1], uniform, rtol=_SUM_TOLERANCE, atol=0).any(axis=1)
    end = int(np.flatnonzero(~is_flat | is_distribution).max(initial=-1)) + 1
    if end in (0, len(frames)):
        return frames, ()
    note = (
        f"{name}: from frame {end:,} on (counting from 0), each frame holds one number "
        "throughout. That is taken for padding, and left out."
    )
    return frames[:end], (note,)


def _normalised(frames: Floats, name: str) -> tuple[Floats, tuple[str, ...]]:
    """Return log probabilities, and a note if the numbers were something else."""
    sums = frames.sum(axis=1)
    is_percent = np.allclose(sums, 100, rtol=_SUM_TOLERANCE / 10)
    if frames.min() >= 0 and sums.min() > 0 and (is_percent or sums.max() < 1 + _SUM_TOLERANCE):
        what = "percentages" if is_percent else "probabilities"
        with np.errstate(divide="ignore"):
            scaled = np.log(frames / (100 if is_percent else 1))
        return scaled, (f"{name} holds {what}, so their logarithms are used.", *_pruned(scaled))
    sign = -1 if frames.min() > -_SUM_TOLERANCE else 1
    base = _base(_telling_frames(frames if sign > 0 else -frames), sign, name)
    factor = sign * math.log(_BASES[base])
    if _are_log_probabilities(scaled := frames if factor == 1 else factor * frames):
        what = "costs" if sign < 0 else "logarithms"
        note = f"{name} holds {what} in base {base}, so they are converted."
        return scaled, (note,) * (factor != 1) + _pruned(scaled)
    note = f"{name} is not normalised, so it is read as logits, and log softmax is applied."
    return frames - _log_sums(frames), (note,)


def _pruned(frames: Floats) -> tuple[str, ...]:
    least = math.exp(_log_sums(frames).min())
    note = f"A frame's sum is as low as {least:.2g}, as after pruning, and stays so."
    return (note,) * (least < 1 - _SUM_TOLERANCE)


def _telling_frames(logarithms: Floats) -> Floats:
    """Return the least confident frames, each sorted. Rounding and pruning harm those least."""
    peaks = logarithms.max(axis=1)
    # Where the likeliest is rounded to 1, or stands alone, a frame says nothing.
    telling = np.flatnonzero((peaks < 0) & (np.isfinite(logarithms).sum(axis=1) > 1))
    return np.sort(logarithms[telling[np.argsort(peaks[telling])[:_FRAMES_JUDGED]]], axis=1)


def _misfits(ordered: Floats) -> Floats:
    """Return by how many nats each frame's other symbols exceed what its likeliest leaves.

    The sum alone cannot tell, since a confident frame sums to nearly 1 in any base.
    """
    return (_log_sums(ordered[:, :-1]) - np.log(-np.expm1(ordered[:, -1:])))[:, 0]


def _base(ordered: Floats, sign: int, name: str) -> str:
    """Return the usual base in which some sorted frames are distributions, or else e."""
    if not len(ordered):
        return "e"

    def misfit(base: str) -> float:
        return float(np.median(np.abs(_misfits(math.log(_BASES[base]) * ordered))))

    best = min(_BASES, key=misfit)
    # Logits may fit loosely in a frame or two, but hardly in more.
    if misfit(best) < (0.05 if len(ordered) > 2 else 0.001):
        return best
    _check_is_no_multiple(ordered, sign, name)
    return "e"


def _check_is_no_multiple(ordered: Floats, sign: int, name: str) -> None:
    """Refuse log probabilities times some other number, which may be a base or a temperature."""
    if len(np.unique(np.log(-ordered[:, -1]).round(1))) < 3:  # frames so alike fit any number
        return
    factor = 1.0
    for halvings in range(40):
        excess = np.median(_misfits(factor * ordered))
        factor *= math.exp(math.copysign(8 / 2**halvings, excess))
    fits = np.quantile(np.abs(_misfits(factor * ordered)), 0.75) < _SUM_TOLERANCE
    if fits and abs(math.log(factor)) > 0.1:
        raise ModelError(
            f"{name} holds natural log probabilities divided by {sign * factor:.4g}. If that is "
            "the base of a logarithm, multiply it back; if it is a temperature, apply log softmax."
        )


def _are_log_probabilities(frames: Floats) -> bool:
    if frames.max() >= _SUM_TOLERANCE:
        return False
    sums = _log_sums(frames)
    lowest = np.median(sums) if np.isinf(frames).any() else sums.min()  # some may be pruned
    return bool(lowest > -_SUM_TOLERANCE and sums.max() < _SUM_TOLERANCE)


def _log_sums(frames: Floats) -> Floats:
    peaks = frames.max(axis=1, keepdims=True)
    return peaks + np.log(np.exp(frames - peaks).sum(axis=1, keepdims=True))
