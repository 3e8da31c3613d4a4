"""The .yml beside a Clarius stream. Older ones are not valid YAML, so it is matched by pattern."""

import re
from dataclasses import dataclass

import numpy as np

from unspeckle._arrays import Array
from unspeckle._readers.interpretation.signals.placement import Placement, Steps, sample_step_mm
from unspeckle._readers.interpretation.signals.recording import decode_text, parameters_of
from unspeckle._readers.io.byte_source import ByteSource

_LONGEST_BYTES = 4 * 1024**2
# A number that goes on with a comma and a digit is refused, rather than cut at its decimal comma.
_NUMBER = r"[\"']?([-+]?(?:\d{1,20}(?:\.\d*)?|\.\d+)(?:e[-+]?\d{1,2})?)(?![\d.]|,\d)"
_HERTZ = {"hz": 1.0, "khz": 1e3, "mhz": 1e6, "": 1e6}
_MM_PER_UNIT = {"mm": 1.0, "cm": 10.0, "m": 1000.0, "um": 1e-3, "µm": 1e-3, "μm": 1e-3}
_SAME_RAD = 1e-4


@dataclass(frozen=True, eq=False)
class Sidecar:
    text: str
    elements: Array  # where each listed line starts
    angles_rad: Array

    @classmethod
    def of(cls, source: ByteSource | None) -> "Sidecar":
        text = decode_text(source.read(0, _LONGEST_BYTES)).lower() if source else ""
        text = re.sub(r"#.*", "", text).replace("\N{MINUS SIGN}", "-")
        entries = re.split(r"rx element\s{0,8}:", text)[1:]
        elements = [re.match(rf"\s*{_NUMBER}", entry) for entry in entries]
        angles = [re.search(rf"angle\s{{0,8}}:\s{{0,8}}{_NUMBER}", entry) for entry in entries]
        return cls(
            text,
            np.array([float(match[1]) if match else np.nan for match in elements]),
            np.radians([float(match[1]) if match else np.nan for match in angles]),
        )

    @property
    def lines(self) -> int:
        return len(self.elements)

    @property
    def pulses(self) -> int:
        """How many times running each line is fired: more than once for colour Doppler."""
        is_new = (np.diff(self.elements) != 0) | (np.diff(self.angles_rad) != 0)
        run = int(np.argmax(is_new)) + 1 if is_new.any() else 1
        is_regular = np.array_equal(np.flatnonzero(is_new) + 1, np.arange(run, self.lines, run))
        return run if is_regular and self.lines % run == 0 else 1

    @property
    def frame_rate_hz(self) -> float | None:
        return self._quantity("frame rate", {"": 1.0, "hz": 1.0, "fps": 1.0})

    def _quantity(self, key: str, units: dict[str, float] | None = None) -> float | None:
        """A key's value times its unit's worth: None if absent, and NaN if not understood."""
        line = re.search(rf"^[ \t]*[\"']?(?:{key})[\"' \t]*:(.*)", self.text, re.MULTILINE)
        if line is None:
            return None
        match = re.match(rf"\s*{_NUMBER}\s*([^\s\"']*)", line[1])
        return float(match[1]) * (units or {"": 1.0}).get(match[2], np.nan) if match else np.nan

    def parameters(self) -> dict[str, float]:
        return parameters_of(
            pitch_mm=self._quantity("pitch", {"": 1e-3, **_MM_PER_UNIT}),
            centre_hz=self._quantity("transmit frequency", _HERTZ),
            sampling_hz=self._quantity("sampling rate", _HERTZ),
        )

    def placement(self) -> Placement:
        sampling_hz = self._quantity("sampling rate", _HERTZ)
        if not sampling_hz or sampling_hz < 0:
            return Placement()
        speed_m_s = self._quantity("vsound|speed of sound", {"": 1.0, "m/s": 1.0})
        step_mm = sample_step_mm(sampling_hz, speed_m_s)
        lens_mm = self._quantity("lens thickness", {"": 1.0, **_MM_PER_UNIT}) or 0.0
        start_mm = (self._quantity("delay samples") or 0.0) * step_mm - lens_mm
        depth_only = Placement(depth_mm=Steps(step_mm, start_mm))
        if self.lines < 2:
            return depth_only

        side = -1 if re.search(r"^[ \t]+version: *v?1[ \t]*$", self.text, re.MULTILINE) else 1
        elements, angles = self.elements[:: self.pulses], side * self.angles_rad[:: self.pulses]
        count = self._quantity("elements")
        pitch_mm = self._quantity("pitch", {"": 1e-3, **_MM_PER_UNIT})
        radius_mm = self._quantity("radius", {"": 1.0, **_MM_PER_UNIT})
        offsets_mm = side * (elements - (count - 1) / 2) * pitch_mm if count and pitch_mm else None
        if not np.ptp(angles) < _SAME_RAD:
            if np.ptp(elements) == 0 and not radius_mm:  # a phased array
                return Placement(depth_mm=Steps(step_mm, start_mm), lines=angles, radius_mm=0.0)
            return depth_only
        steering_rad = float(angles[0])
        if offsets_mm is None or not np.isfinite(offsets_mm + (radius_mm or 0) + lens_mm).all():
            return Placement(depth_mm=Steps(step_mm, start_mm), steering_rad=steering_rad)
        return Placement(
            depth_mm=Steps(step_mm, start_mm),
            lines=offsets_mm / radius_mm if radius_mm else offsets_mm,
            radius_mm=abs(radius_mm + lens_mm) if radius_mm else None,
            steering_rad=steering_rad,
        )
