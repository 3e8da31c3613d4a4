"""A slider with its name, a number box and a reset, built from a parameter's declaration."""

from collections.abc import Callable
from typing import Any

from PySide6.QtCore import QLocale, QSignalBlocker, Qt
from PySide6.QtGui import QMouseEvent, QWheelEvent
from PySide6.QtWidgets import QDoubleSpinBox, QSlider, QStyle, QToolButton, QWidget

from unspeckle._filters.declaration import Parameter
from unspeckle._gui.theme import icon
from unspeckle._gui.widgets import column, label, row
from unspeckle._pipeline.analysis.matching import control_position, control_value

_STEPS = 400


class Slider(QSlider):
    """A slider that jumps to where it is clicked, and leaves the wheel to the panel around it."""

    def __init__(self) -> None:
        super().__init__(Qt.Orientation.Horizontal)
        self._grip_px = 0  # from the handle's middle to where it was taken hold of

    def mousePressEvent(self, event: QMouseEvent) -> None:
        if event.button() != Qt.MouseButton.LeftButton:
            return
        ends = (self.minimum(), self.maximum())
        handle_at_px = QStyle.sliderPositionFromValue(*ends, self.value(), self._span_px)
        off_px = self._along_px(event) - handle_at_px
        is_on_handle = abs(off_px) <= self._handle_px / 2
        self._grip_px = off_px if is_on_handle else 0
        self.setSliderDown(True)
        if not is_on_handle:
            self.mouseMoveEvent(event)

    def mouseMoveEvent(self, event: QMouseEvent) -> None:
        if self.isSliderDown():
            ends, along_px = (self.minimum(), self.maximum()), self._along_px(event) - self._grip_px
            self.setValue(QStyle.sliderValueFromPosition(*ends, along_px, self._span_px))

    def mouseReleaseEvent(self, event: QMouseEvent) -> None:
        self.setSliderDown(False)

    @property
    def _handle_px(self) -> int:
        return 22 if self.property("large") else 12

    @property
    def _span_px(self) -> int:
        return self.width() - self._handle_px

    def _along_px(self, event: QMouseEvent) -> int:
        return int(event.position().x()) - self._handle_px // 2

    def wheelEvent(self, event: QWheelEvent) -> None:
        event.ignore()


class _NumberBox(QDoubleSpinBox):
    def __init__(self, parameter: Parameter) -> None:
        super().__init__()
        self.setLocale(QLocale.c())
        self.setDecimals(0 if parameter.kind in ("integer", "odd") else 6)
        self.setRange(parameter.minimum, parameter.maximum)
        self.setSingleStep(2 if parameter.kind == "odd" else 1)
        if parameter.kind not in ("integer", "odd"):
            self.setStepType(self.StepType.AdaptiveDecimalStepType)
        self.setButtonSymbols(self.ButtonSymbols.NoButtons)
        self.setKeyboardTracking(False)
        self.setAlignment(Qt.AlignmentFlag.AlignRight)
        self.setFixedWidth(self.fontMetrics().horizontalAdvance("0.00125") + 12)
        self.editingFinished.connect(self.clearFocus)  # so that Space and the arrows play again

    def textFromValue(self, value: float) -> str:
        return f"{value:f}".rstrip("0").rstrip(".")

    def validate(self, text: str, position: int) -> Any:
        return super().validate(text.replace(",", "."), position)  # a decimal comma is a point

    def wheelEvent(self, event: QWheelEvent) -> None:
        event.ignore()


class NumberSlider(QWidget):
    """A slider and number box. Only the user's changes call `on_change`; `reverse` flips it."""

    def __init__(
        self,
        parameter: Parameter,
        on_change: Callable[[float], object],
        *,
        title: str | None = None,
        reset_to: float | None = None,
        reverse: bool = False,
        is_large: bool = False,
    ) -> None:
        super().__init__()
        self._parameter, self._on_change, self._reverse = parameter, on_change, reverse
        self._shown: float | None = None
        default: Any = parameter.default
        self.reset_to: float = default if reset_to is None else reset_to
        self.slider, self.box, self.reset = Slider(), _NumberBox(parameter), QToolButton()
        self.slider.setRange(0, _STEPS)
        low, high = parameter.slider_range or (parameter.minimum, parameter.maximum)
        stride = {"integer": 1, "odd": 2}.get(parameter.kind, 0)
        self.slider.setSingleStep(max(int(_STEPS * stride / (high - low)), _STEPS // 50))
        self.slider.setProperty("large", is_large)
        self.reset.setIcon(icon("reset"))
        self.reset.setToolTip("Reset")
        self.reset.setProperty("role", "reset")
        self.reset.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        unit = f" ({parameter.unit})" if parameter.unit else ""
        name = label(title or parameter.label + unit, "heading" if is_large else "")
        self.setToolTip(f"{parameter.label}{unit}\n{parameter.help}")
        for part in (self.slider, self.box):
            part.setAccessibleName(name.text())
        heading = row(name, None, self.box, self.reset, spacing_px=4)
        self.setLayout(column(heading, self.slider, spacing_px=0))
        self.slider.valueChanged.connect(self._slid)
        self.box.valueChanged.connect(self._typed)
        self.reset.clicked.connect(lambda: self._on_change(self.reset_to))

    def show_value(self, value: float) -> None:
        if value == self._shown == self.box.value():
            return
        self._shown, position = value, control_position(self._parameter, value)
        with QSignalBlocker(self.slider), QSignalBlocker(self.box):
            if self.box.value() != value:
                self.box.setValue(value)
            if not self.slider.isSliderDown():
                self.slider.setValue(round(_STEPS * (1 - position if self._reverse else position)))

    def _slid(self, step: int) -> None:
        self._shown, position = None, step / _STEPS
        self._on_change(control_value(self._parameter, 1 - position if self._reverse else position))

    def _typed(self, value: float) -> None:
        if self._parameter.kind in ("integer", "odd"):
            value = int(value) | (self._parameter.kind == "odd")
            self.show_value(value)
        self._on_change(value)
