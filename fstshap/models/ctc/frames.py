"""From the numbers that a recogniser gives, in whatever form, to natural log probabilities."""

import math
from typing import Any

import numpy as np

from fstshap._types import Floats
from fstshap.errors import LimitError, ModelError

MAX_ENTRIES = 200_000_000
# Rows of half precision sum to 1 only about this closely.
_SUM_TOLERANCE = 0.02
# What turns each into natural logarithms. Sphinx has the last.
_BASES = {"e": 1.0, "2": math.log(2), "10": math.log(10), "1.0001": math.log(1.0001)}
_FRAMES_JUDGED = 200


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
    if frames.min() >= 0 and sums.min() > 0 and sums.max() < 1 + _SUM_TOLERANCE:
        note = f"{name} holds probabilities, so their logarithms are used."
        if sums.min() < 1 - _SUM_TOLERANCE:
            note += f" A frame's sum is as low as {sums.min():.2g}, as after pruning, and stays so."
        with np.errstate(divide="ignore"):
            return np.log(frames), (note,)
    sign = -1 if frames.min() > -_SUM_TOLERANCE else 1
    base = _base(sign * frames[:: 1 + len(frames) // _FRAMES_JUDGED])
    factor = sign * _BASES[base]
    if _are_log_probabilities(scaled := frames if factor == 1 else factor * frames):
        what = "costs" if sign < 0 else "logarithms"
        note = f"{name} holds {what} in base {base}, so they are converted."
        return scaled, () if factor == 1 else (note,)
    note = f"{name} is not normalised, so it is read as logits, and log softmax is applied."
    return frames - _log_sums(frames), (note,)


def _base(logarithms: Floats) -> str:
    """Return the base in which each frame's other symbols share just what its likeliest leaves.

    The sum alone cannot tell, since a confident frame sums to nearly 1 in any base.
    """
    ordered = np.sort(logarithms, axis=1)
    # Where the likeliest is rounded to 1, or stands alone, a frame says nothing.
    ordered = ordered[(ordered[:, -1] < 0) & np.isfinite(ordered[:, :-1]).any(axis=1)]
    if not len(ordered):
        return "e"

    def misfit(base: str) -> float:
        scaled = _BASES[base] * ordered
        left = np.log(-np.expm1(scaled[:, -1:]))
        return float(np.median(np.abs(_log_sums(scaled[:, :-1]) - left)))

    best = min(_BASES, key=misfit)
    # Logits may fit loosely in a frame or two, but hardly in more.
    return best if misfit(best) < (0.05 if len(ordered) > 2 else 0.001) else "e"


def _are_log_probabilities(frames: Floats) -> bool:
    is_negative = frames.max() < _SUM_TOLERANCE
    return bool(is_negative and np.abs(_log_sums(frames)).max() < _SUM_TOLERANCE)


def _log_sums(frames: Floats) -> Floats:
    peaks = frames.max(axis=1, keepdims=True)
    return peaks + np.log(np.exp(frames - peaks).sum(axis=1, keepdims=True))
