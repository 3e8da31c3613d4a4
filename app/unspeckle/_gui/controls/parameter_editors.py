"""An editor for each kind of parameter, so that a new method needs no GUI code."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

from PySide6.QtWidgets import QCheckBox, QWidget

from unspeckle._filters.declaration import Parameter, Value
from unspeckle._filters.registry import fit_to_layers
from unspeckle._gui.controls.number_slider import NumberSlider
from unspeckle._gui.widgets import ChoiceBox, column, holding, label, row
from unspeckle._pipeline.analysis.matching import control_value
from unspeckle._pipeline.analysis.views import layer_names

_OnChange = Callable[[Value], object]


class Editor(NamedTuple):
    widget: QWidget
    show_value: Callable[[Any], object]


def editor_for(parameter: Parameter, value: Value, on_change: _OnChange) -> Editor:
    if parameter.kind == "switch":
        switch = QCheckBox(parameter.label)
        switch.setToolTip(parameter.help)
        switch.clicked.connect(lambda: on_change(switch.isChecked()))
        return Editor(switch, switch.setChecked)
    if parameter.kind == "choice":
        choice = ChoiceBox(on_change, parameter.help)
        items = [(word.replace("_", " "), word) for word in parameter.choices]
        return Editor(holding(row(label(parameter.label), choice)), partial(choice.offer, items))
    if isinstance(value, tuple):
        return _per_layer(parameter, len(value), on_change)
    if parameter.default is None:
        return _optional(parameter, on_change)
    slider = NumberSlider(parameter, on_change)
    return Editor(slider, slider.show_value)


def _per_layer(parameter: Parameter, count: int, on_change: _OnChange) -> Editor:
    assert isinstance(parameter.default, tuple)
    values = list(fit_to_layers(parameter.default, count + 1))

    def change(layer: int, value: float) -> None:
        on_change((*values[:layer], value, *values[layer + 1 :]))

    def show(shown: tuple[float, ...]) -> None:
        values[:] = shown
        for slider, value in zip(sliders, shown, strict=True):
            slider.show_value(value)

    sliders = [
        NumberSlider(parameter, partial(change, layer), title=name, reset_to=values[layer])
        for layer, name in enumerate(layer_names(count))
    ]
    layout = column(label(parameter.label, "heading"), *sliders, spacing_px=2)
    layout.setContentsMargins(0, 6, 0, 0)
    return Editor(holding(layout), show)


def _optional(parameter: Parameter, on_change: _OnChange) -> Editor:
    """An editor for a parameter that is automatic until its box is ticked."""
    start = control_value(parameter, 0.5 if parameter.logarithmic else 0.2)
    slider = NumberSlider(replace(parameter, default=start), on_change)
    slider.show_value(start)
    by_hand = QCheckBox(f"Set by hand: {parameter.label}")
    by_hand.setToolTip(parameter.help)
    by_hand.clicked.connect(lambda: on_change(slider.box.value() if by_hand.isChecked() else None))

    def show(value: float | None) -> None:
        by_hand.setChecked(value is not None)
        slider.setVisible(value is not None)
        if value is not None:
            slider.show_value(value)

    return Editor(holding(column(by_hand, slider, spacing_px=2)), show)
