"""The chosen method and its controls, all derived from its declaration."""

from collections.abc import Hashable
from dataclasses import replace
from functools import partial

from PySide6.QtWidgets import QVBoxLayout, QWidget

from unspeckle._filters.declaration import Method, Value
from unspeckle._filters.user_method import Keyword
from unspeckle._gui.banner import Banner
from unspeckle._gui.commands.actions import Commands
from unspeckle._gui.controls.method_list import MethodChooser, summary
from unspeckle._gui.controls.number_slider import NumberSlider, Slider
from unspeckle._gui.controls.parameter_editors import Editor, editor_for
from unspeckle._gui.controls.preset_bar import OwnPresets, PresetBar
from unspeckle._gui.session import Session
from unspeckle._gui.widgets import ChoiceBox, Section, button, column, holding, label, row
from unspeckle._measure.shapes import Shape
from unspeckle._pipeline.processing.settings import (
    BLEND,
    OPTIONS,
    TEMPORAL,
    Settings,
)
from unspeckle._pipeline.workspace import edits

_NUDGE_STEPS = 20  # a twentieth of the slider


class MethodPanel(QWidget):
    def __init__(self, session: Session, commands: Commands, banner: Banner) -> None:
        super().__init__()
        self._session = session
        self.chooser = MethodChooser(self._choose_method, lambda: commands["add_own"].trigger())
        self.reload = button(
            "Reload", "Load it again, after an edit (F5)", lambda: commands["reload_own"].trigger()
        )
        self.presets = PresetBar(session, commands)
        self.own_presets = OwnPresets(session, banner)
        self.editors: dict[str, Editor] = {}
        self.blend = NumberSlider(BLEND, partial(self._change, "blend"))
        self.temporal = NumberSlider(TEMPORAL, partial(self._change, "temporal"))
        self.switches = {
            option.name: editor_for(option, False, partial(self._change, option.name))
            for option in OPTIONS
            if option.kind == "switch"
        }
        switches = {name: switch.widget for name, switch in self.switches.items()}
        self.uniform_roi = ChoiceBox(
            self._choose_uniform_roi, "Draw an ROI on uniform tissue, then choose it here"
        )
        self._uniform_row = holding(row(label("Speckle level from"), self.uniform_roi))
        self._summary = label(role="hint", wraps=True)
        self._main, self._further = column(spacing_px=8), column(spacing_px=6)
        self.advanced = Section(
            "Advanced", holding(column(switches.pop("fit_scale"), self._further))
        )
        self._built_for: Method | None = None
        self._shown: Hashable = None
        self.setLayout(
            column(
                row(label("Method", "heading"), None, self.reload, self.own_presets),
                column(self.chooser, self._summary, spacing_px=6),
                *(self.presets, self._main, self._uniform_row),
                *(self.blend, self.temporal, *switches.values(), self.advanced),
                spacing_px=8,
            )
        )
        commands.add("smoother", "More smoothing", lambda: self._nudge(1), ".")
        commands.add("rougher", "Less smoothing", lambda: self._nudge(-1), ",")
        for slider in (self.blend, self.temporal):
            self._undo_each_drag_whole(slider)
        session.changed.connect(self._refresh)
        session.opened.connect(self._offer_options)
        session.own_methods_changed.connect(lambda: self.chooser.more.offer(session.own_methods))
        self.chooser.more.offer(session.own_methods)
        self._refresh()

    @property
    def _settings(self) -> Settings:
        return self._session.workspace.settings

    def _choose_method(self, method: Method) -> None:
        if method is not self._settings.declaration:
            preset = self.presets.chosen or "medium"
            self._session.set_settings(edits.with_preset(self._settings, method, preset))
        self.chooser.show_method(self._settings.declaration)

    def _nudge(self, direction: int) -> None:
        slider = self.smoothing.slider
        if not self._session.workspace.view.blind:
            slider.setValue(slider.value() + direction * max(slider.singleStep(), _NUDGE_STEPS))

    def _undo_each_drag_whole(self, editor: QWidget) -> None:
        for slider in editor.findChildren(Slider):
            slider.sliderPressed.connect(self._session.start_sliding)
            slider.sliderReleased.connect(self._session.checkpoint)

    def _choose_uniform_roi(self, shape: Shape | None) -> None:
        self._session.set_settings(replace(self._settings, uniform_roi=shape))

    def _change(self, name: str, value: Value) -> None:
        self._session.set_settings(self._settings.with_values(**{name: value}))

    def _smooth(self, value: float) -> None:
        self._session.set_settings(self._settings.with_smoothing(value))

    def _offer_options(self) -> None:
        """Show only the options that affect this clip and method."""
        processor, settings = self._session.processor, self._settings
        is_loop = processor is not None and (len(processor.clip) > 1 or not processor.has_file)
        is_volume = processor is not None and processor.clip.acquisition.volume is not None
        self.temporal.setVisible(is_loop)
        matters = {
            "fit_scale": not (is_volume or settings.declaration.fits_itself),
            "follow_motion": is_loop and not is_volume and settings.temporal > 0,
        }
        for name, switch in self.switches.items():
            switch.widget.setVisible(matters[name])
        self.advanced.setVisible(self._further.count() > 0 or matters["fit_scale"])

    def _refresh(self) -> None:
        settings, rois = self._settings, self._session.workspace.rois
        if (settings, rois) == self._shown:
            return
        self._shown, values = (settings, rois), settings.values
        if settings.declaration is not self._built_for:
            self._build(settings)
        self._fit_per_layer_editors(settings)
        for name, editor in self.editors.items():
            editor.show_value(values.get(name, settings.blend))
        self.blend.show_value(settings.blend)
        self.temporal.show_value(settings.temporal)
        for name, switch in self.switches.items():
            switch.show_value(getattr(settings, name))
        self._offer_options()
        self.presets.refresh()
        offered = [("the whole picture", None), *((roi.name, roi.shape) for roi in rois)]
        self.uniform_roi.offer(offered, settings.uniform_roi)

    def _build(self, settings: Settings) -> None:
        method = self._built_for = settings.declaration
        for editor in self.editors.values():
            _discard(editor.widget)
        medium = Settings.of(method, "medium").smoothing
        assert isinstance(medium, int | float)
        self.smoothing = NumberSlider(
            settings.control,
            self._smooth,
            title="Smoothing",
            reset_to=medium,
            reverse=method.smoother == "lower",
            is_large=True,
        )
        ends = row(label("less", "hint"), None, label(settings.control.label, "hint"), None)
        ends.addWidget(label("more", "hint"))
        smoothing = holding(column(self.smoothing, ends, spacing_px=0))
        self._undo_each_drag_whole(smoothing)
        self._main.addWidget(smoothing)
        self.editors = {method.control: Editor(smoothing, self.smoothing.show_value)}
        for parameter in method.parameters:
            if parameter.name != method.control and not isinstance(parameter, Keyword):
                self._add_editor(settings, parameter.name)
        self.chooser.show_method(method)
        self._summary.setText(summary(method))
        self.blend.setVisible(bool(method.control))  # or else the Smoothing slider is the blend
        self.presets.setVisible(bool(method.presets))
        own = settings.user_method
        self.reload.setVisible(bool(own and own.is_from_a_file))
        self._uniform_row.setVisible(method.takes_uniform_roi)

    def _add_editor(self, settings: Settings, name: str) -> None:
        parameter = next(p for p in settings.declaration.parameters if p.name == name)
        editor = editor_for(parameter, settings.values[name], partial(self._change, name))
        layout: QVBoxLayout = self._further if parameter.advanced else self._main
        layout.addWidget(editor.widget)
        self._undo_each_drag_whole(editor.widget)
        self.editors[name] = editor

    def _fit_per_layer_editors(self, settings: Settings) -> None:
        for name, value in settings.items:
            if not (isinstance(value, tuple) and name in self.editors):
                continue
            if len(self.editors[name].widget.findChildren(NumberSlider)) != len(value):
                _discard(self.editors[name].widget)
                self._add_editor(settings, name)


def _discard(widget: QWidget) -> None:
    widget.hide()
    widget.setParent(None)
    widget.deleteLater()
