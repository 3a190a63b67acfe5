"""Some columns of readings as few bytes, from which every bit comes back.

Instruments count in steps. So each value is written as a whole number of its column's steps, and as the amount by
which its bits differ from what that number gives. A poor choice of steps therefore costs room, but never a bit.
"""

import struct
import zlib
from itertools import accumulate, pairwise

import numpy as np
from numpy.typing import NDArray

from ...calc.arrays import Codes, Flags, Floats

_SCALE = np.dtype([("step", "<f8"), ("offset", "<f8"), ("divisor", "<f8"), ("is_float32", "?")])
"""A count stands for (count × step + offset) / divisor. With the step 0, it is the value's own bits."""
_Scales = NDArray[np.void]
_Counts = NDArray[np.int64]
_LENGTHS = struct.Struct("<4I")
"""Of the scales, the counts, the differences and the qualities. The last two are left out if they are all zero."""
_UNUSED_BITS = 29
"""The last bits of a float64, which are zero if float32 can hold it."""
_DIVISORS = 10.0 ** np.arange(5)
_PROBED = 32
_MOST_STEPS = 2.0**52
_LEVEL = 4
"""Of pcodec. Higher ones take longer, and gain next to nothing on counts."""


def compress(values: Floats, quality: Codes) -> bytes:
    """Both are by column and sample."""
    values = np.ascontiguousarray(values, np.float64)
    with np.errstate(all="ignore"):
        scales, counts, differences = _counted(values)
    parts = (
        zlib.compress(scales.tobytes()),
        _packed(counts, is_smooth=True),
        _packed(differences, is_smooth=False) if differences.any() else b"",
        zlib.compress(quality.tobytes()) if quality.any() else b"",
    )
    return _LENGTHS.pack(*map(len, parts)) + b"".join(parts)


def decompress(data: bytes, samples: int) -> tuple[Floats, Codes]:
    """By column and sample. Raises ValueError if the data is not whole."""
    from pcodec.standalone import simple_decompress  # type: ignore[import-untyped]

    try:
        edges = accumulate(_LENGTHS.unpack_from(data), initial=_LENGTHS.size)
        scale_bytes, counts, differences, quality = (data[first:stop] for first, stop in pairwise(edges))
        scales = np.frombuffer(zlib.decompress(scale_bytes), _SCALE)
        shape = len(scales), samples
        with np.errstate(all="ignore"):
            bits = _bits_of(scales, np.reshape(simple_decompress(counts), shape))
        if differences:
            bits += np.reshape(simple_decompress(differences), shape)
        codes = np.frombuffer(zlib.decompress(quality), np.uint8) if quality else np.zeros(shape, np.uint8)
    except (struct.error, zlib.error, RuntimeError) as error:
        raise ValueError(error) from None
    return bits.view(np.float64), codes.reshape(shape)


def _packed(numbers: _Counts, is_smooth: bool) -> bytes:
    from pcodec import ChunkConfig, DeltaSpec, ModeSpec  # type: ignore[import-untyped]
    from pcodec.standalone import simple_compress

    delta = DeltaSpec.try_consecutive(1) if is_smooth else DeltaSpec.no_op()
    config = ChunkConfig(compression_level=_LEVEL, mode_spec=ModeSpec.classic(), delta_spec=delta)
    return bytes(simple_compress(numbers.ravel(), config))


def _counted(values: Floats) -> tuple[_Scales, _Counts, _Counts]:
    """Each column takes decimal steps if they fit, or else any even steps, or else none."""
    bits = values.view(np.int64)
    is_float32 = np.bitwise_or.reduce(bits, axis=1) % 2**_UNUSED_BITS == 0
    scales = _decimal_scales(values, is_float32)
    counts = _counts_of(scales, values)
    differences = bits - _bits_of(scales, counts)
    if not differences.any():
        return scales, counts, differences
    # A product with 0.01 may differ from the quotient by 100 in its last bit.
    is_off = (np.abs(differences) > 2) & ~np.isnan(values)
    others = np.flatnonzero(is_off.any(axis=1))
    if len(others):
        scales[others] = _even_scales(values[others], is_float32[others])
        counts[others] = _counts_of(scales[others], values[others])
        differences[others] = bits[others] - _bits_of(scales[others], counts[others])
    return scales, counts, differences


def _decimal_scales(values: Floats, is_float32: Flags) -> _Scales:
    """The fewest decimals that some of each column's values need, or else whole numbers."""
    probed = values[:, :: max(1, values.shape[1] // _PROBED)]
    probed = np.where(np.abs(probed) < _MOST_STEPS / _DIVISORS[-1], probed, 0.0)
    scaled = probed * _DIVISORS[:, None, None]  # by divisor, column and sample
    whole = np.rint(scaled)
    rounding = np.where(is_float32, 2.0**-24, 2.0**-51)[:, None]
    best = (np.abs(scaled - whole) <= rounding * np.abs(scaled)).all(axis=2).argmax(axis=0)
    scales = np.zeros(len(values), _SCALE)
    scales["step"] = np.maximum(np.gcd.reduce(whole[best, np.arange(len(values))].astype(np.int64), axis=1), 1)
    scales["divisor"] = _DIVISORS[best]
    scales["is_float32"] = is_float32
    return scales


def _even_scales(values: Floats, is_float32: Flags) -> _Scales:
    """The steps of a converter whose integers were scaled. The smallest gap between two values is taken for one."""
    ordered = np.sort(values, axis=1)
    gaps = np.diff(ordered, axis=1)
    gaps = np.where(gaps > 0, gaps, 0.0)
    smallest = np.where(gaps > 0, gaps, np.inf).min(axis=1, initial=np.inf)
    steps = np.rint(gaps / smallest[:, None]).sum(axis=1)
    least = ordered[:, 0]
    step = (np.fmax.reduce(ordered, axis=1) - least) / steps
    in_steps = (values - least[:, None]) / step[:, None]
    fits = np.isfinite(step) & (step > 0) & (steps < 2**31) & ~(np.abs(in_steps - np.rint(in_steps)) > 0.1).any(axis=1)
    scales = np.zeros(len(values), _SCALE)
    scales["step"] = np.where(fits, step, 0.0)
    scales["offset"] = np.where(fits, least, 0.0)
    scales["divisor"] = 1.0
    scales["is_float32"] = is_float32
    return scales


def _counts_of(scales: _Scales, values: Floats) -> _Counts:
    steps = values - scales["offset"][:, None]
    steps *= (scales["divisor"] / scales["step"])[:, None]
    steps[~(np.abs(steps) < _MOST_STEPS)] = 0.0
    counts: _Counts = np.rint(steps, out=steps).astype(np.int64)
    if (is_plain := scales["step"] == 0).any():
        counts[is_plain] = values[is_plain].view(np.int64) >> _shifts(scales[is_plain])
    return counts


def _bits_of(scales: _Scales, counts: _Counts) -> _Counts:
    """This is part of the ledger's format. IEEE 754 fixes the result of each operation, on every machine."""
    values = counts * scales["step"][:, None]
    values += scales["offset"][:, None]
    values /= scales["divisor"][:, None]
    if (is_float32 := scales["is_float32"]).any():
        values[is_float32] = values[is_float32].astype(np.float32)
    bits: _Counts = values.view(np.int64)
    if (is_plain := scales["step"] == 0).any():
        bits[is_plain] = counts[is_plain] << _shifts(scales[is_plain])
    return bits


def _shifts(scales: _Scales) -> _Counts:
    return _UNUSED_BITS * np.asarray(scales["is_float32"], np.int64).reshape(-1, 1)
