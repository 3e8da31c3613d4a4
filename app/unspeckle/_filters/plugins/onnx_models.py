"""An ONNX model as a method: one grey frame in, and one out."""

import hashlib
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from unspeckle._arrays import Array, Floats
from unspeckle._errors import SettingError
from unspeckle._filters.user_method import (
    MethodError,
    Origin,
    ScaleNeeded,
    UserMethod,
    checked_scale,
    failures_as,
    user_method,
)
from unspeckle._runtime.threads import thread_count

_TYPES = {"tensor(float)": np.float32, "tensor(double)": np.float64, "tensor(float16)": np.float16}
_SIDE_STEP_PX = 32  # what a network that halves its input up to five times needs


def method_in_model(path: Path, domain: Any = None, value_range: Any = None) -> UserMethod:
    """Load a model as a method. `domain` and `value_range` override its metadata."""
    path, stated = path.resolve(), checked_scale(domain, value_range)
    session, sha256 = _session(path)
    metadata = {k.lower(): v for k, v in session.get_modelmeta().custom_metadata_map.items()}
    try:
        scale = checked_scale(
            stated["domain"] or metadata.get("domain"),
            stated["value_range"] or metadata.get("range"),
        )
    except SettingError as error:
        raise ScaleNeeded(f"{path}: its metadata cannot be used. {error}") from error
    if not scale["domain"]:
        raise ScaleNeeded(
            f"{path}: its metadata does not say what it takes, so state its domain (envelope, db "
            f"or display) and range, as in {path.name}:domain=display:range=0,1."
        )
    return user_method(
        Origin(label=path.stem, location=str(path), sha256=sha256, **scale),
        _Model(path, session),
        citation=metadata.get("citation", ""),
        load_again=partial(method_in_model, path, domain, value_range),
    )


def _session(path: Path) -> tuple[Any, str]:
    try:
        import onnxruntime
    except ImportError as error:
        raise MethodError(
            f'{path}: ONNX models need onnxruntime; run pip install "unspeckle[onnx]".'
        ) from error
    try:
        digest = hashlib.sha256(path.read_bytes())
        for weights in (path.with_name(f"{path.name}{end}") for end in (".data", "_data")):
            if weights.is_file():  # where PyTorch puts them
                digest.update(weights.read_bytes())
    except OSError as error:
        raise MethodError(f"{path}: it cannot be read ({error.strerror}).") from error
    onnxruntime.disable_telemetry_events()
    options = onnxruntime.SessionOptions()
    options.log_severity_level, options.intra_op_num_threads = 4, thread_count()
    with failures_as(f"{path}: it cannot be loaded as an ONNX model"):
        session = onnxruntime.InferenceSession(str(path), options, ["CPUExecutionProvider"])
    return session, digest.hexdigest()


class _Model:
    """An ONNX session for (rows, columns), with a batch axis first and channels before or after."""

    def __init__(self, path: Path, session: Any) -> None:
        inputs = session.get_inputs()
        if len(inputs) != 1 or inputs[0].type not in _TYPES or not 2 <= len(inputs[0].shape) <= 4:
            found = ", ".join(f"{each.type} {each.shape}" for each in inputs)
            raise MethodError(f"{path}: a model must take one picture of floats, not {found}.")
        self._session, self._input = session, inputs[0]
        self._shape = [n if isinstance(n, int) and n > 0 else None for n in self._input.shape]
        is_last = (
            len(self._shape) > 2 and self._shape[-1] in (1, 3) and self._shape[-3] not in (1, 3)
        )
        self._axes = (-3, -2) if is_last else (-2, -1)
        self._padded_shapes: set[tuple[int, ...]] = set()

    def __call__(self, frame: Floats) -> Array:
        fixed = [self._shape[axis] for axis in self._axes]
        if any(side and side < length for side, length in zip(fixed, frame.shape, strict=True)):
            raise ValueError(
                f"the model takes at most {fixed[0] or 'any'} x {fixed[1] or 'any'} pixels, and "
                f"the frame has {frame.shape[0]} x {frame.shape[1]}; export it with dynamic axes"
            )
        if frame.shape not in self._padded_shapes:
            try:
                return self._run(frame, [f or n for f, n in zip(fixed, frame.shape, strict=True)])
            except Exception:  # onnxruntime's errors have no common class
                self._padded_shapes.add(frame.shape)
        sides = [f or n + -n % _SIDE_STEP_PX for f, n in zip(fixed, frame.shape, strict=True)]
        return self._run(frame, sides)

    def _run(self, frame: Floats, sides: list[int]) -> Array:
        rows, columns = frame.shape
        padded = np.pad(frame, ((0, sides[0] - rows), (0, sides[1] - columns)), "symmetric")
        alone, whole = [1] * len(self._shape), [n or 1 for n in self._shape]
        for axis, side in zip(self._axes, sides, strict=True):
            alone[axis] = whole[axis] = side
        given = np.broadcast_to(padded.reshape(alone), whole).astype(_TYPES[self._input.type], "C")
        output = self._session.run(None, {self._input.name: given})[0]
        if output.shape == given.shape:  # colour channels are averaged
            output = np.moveaxis(output, self._axes, (0, 1)).reshape(*sides, -1).mean(axis=2)
        if [n for n in output.shape if n > 1] != [n for n in sides if n > 1]:
            raise ValueError(f"it returned the shape {output.shape} for {given.shape}")
        return output.reshape(sides)[:rows, :columns]
