"""The grey window and the edge map's thresholds, which all panes share."""

from dataclasses import replace
from functools import partial

from PySide6.QtWidgets import QCheckBox, QWidget

from unspeckle._arrays import DEFAULT_DYNAMIC_RANGE_DB
from unspeckle._filters.declaration import Parameter
from unspeckle._gui.controls.number_slider import NumberSlider
from unspeckle._gui.session import Session
from unspeckle._gui.widgets import ChoiceBox, column, label, row
from unspeckle._imaging.grey import GreyMap
from unspeckle._pipeline.workspace.workspace import Edges

SCANNER_LOOK_TIP = "Automatic depth gain and a grey curve, for I/Q. They change no measurement"
_WINDOW = {
    "range": Parameter(
        name="range",
        label="Dynamic range",
        unit="dB",
        help="The span of echoes between black and white. Right-drag a picture sideways.",
        default=DEFAULT_DYNAMIC_RANGE_DB,
        minimum=3,
        maximum=120,
    ),
    "gain": Parameter(
        name="gain",
        label="Gain",
        unit="dB",
        help="Brightens or darkens the picture. Right-drag a picture up or down.",
        default=0.0,
        minimum=-60,
        maximum=80,
        slider_range=(-20, 40),
    ),
    "width": Parameter(
        name="width",
        label="Window width",
        help="The grey levels between black and white. Right-drag a picture sideways.",
        default=255.0,
        minimum=8,
        maximum=510,
    ),
    "level": Parameter(
        name="level",
        label="Window level",
        help="The grey level shown as mid-grey. Right-drag a picture up or down.",
        default=127.5,
        maximum=255,
    ),
}
_SCANNER_RANGE = Parameter(
    name="dynamic_range_db",
    label="Scanner's range",
    unit="dB",
    help="The dynamic range that the scanner showed. Filters and values in dB assume it.",
    default=DEFAULT_DYNAMIC_RANGE_DB,
    minimum=20,
    maximum=120,
)
_EDGE_PARAMETERS = (
    Parameter(
        name="sigma_px",
        label="Blur",
        help="Smoothing before edges are found, in pixels; the same for every pane.",
        default=Edges().sigma_px,
        minimum=0.5,
        maximum=8,
    ),
    Parameter(
        name="low",
        label="Low",
        help="An edge continues while it is this steep, in grey levels a pixel.",
        default=Edges().low,
        maximum=255,
        slider_range=(0, 20),
    ),
    Parameter(
        name="high",
        label="High",
        help="An edge starts where it is this steep, in grey levels a pixel.",
        default=Edges().high,
        maximum=255,
        slider_range=(0, 20),
    ),
)


class DisplayPanel(QWidget):
    def __init__(self, session: Session) -> None:
        super().__init__()
        self._session = session
        self.sliders = {
            name: NumberSlider(parameter, partial(self._change, name))
            for name, parameter in _WINDOW.items()
        }
        self.scanner_range = NumberSlider(
            _SCANNER_RANGE, lambda value: session.edit_corrections(dynamic_range_db=float(value))
        )
        self.scanner_range.slider.setTracking(False)  # each value is a step of undo
        self.scanner_look = QCheckBox("Scanner look")
        self.scanner_look.setToolTip(SCANNER_LOOK_TIP)
        self.scanner_look.clicked.connect(lambda on: session.edit_view(scanner_look=on))
        self.setLayout(column(self.scanner_look, *self.sliders.values(), self.scanner_range))
        session.changed.connect(self._refresh)

    def _values(self) -> dict[str, float]:
        processor = self._session.processor
        grey = self._session.workspace.view.grey or (processor.grey if processor else GreyMap())
        if processor and processor.clip.domain == "envelope":
            return {"range": grey.white - grey.black, "gain": 0.0 - grey.white}
        return {"width": grey.white - grey.black, "level": (grey.white + grey.black) / 2}

    def _change(self, name: str, value: float) -> None:
        values = self._values() | {name: value}
        if "gain" in values:
            grey = GreyMap(-values["gain"] - values["range"], 0.0 - values["gain"])
        else:
            grey = GreyMap(*(values["level"] + side * values["width"] / 2 for side in (-1, 1)))
        self._session.edit_view(grey=grey)

    def _refresh(self) -> None:
        values = self._values()
        for name, slider in self.sliders.items():
            slider.setVisible(name in values)
            if name in values:
                slider.show_value(values[name])
        if "gain" in values and self._session.processor:
            self.sliders["gain"].reset_to = 0.0 - self._session.processor.grey.white
        self.scanner_look.setVisible("gain" in values)
        self.scanner_look.setChecked(bool(self._session.workspace.view.scanner_look))
        self.scanner_range.setVisible("level" in values)
        self.scanner_range.show_value(self._session.workspace.corrections.dynamic_range_db)


class EdgePanel(QWidget):
    """The edge map's thresholds, visible while an edge map is."""

    def __init__(self, session: Session) -> None:
        super().__init__()
        self._session = session
        self.shown = ChoiceBox(partial(self._change, "shown"))
        self.sliders = {
            parameter.name: NumberSlider(parameter, partial(self._change, parameter.name))
            for parameter in _EDGE_PARAMETERS
        }
        heading = row(label("Canny edges", "heading"), self.shown)
        self.setLayout(column(heading, *self.sliders.values(), spacing_px=3))
        session.changed.connect(self._refresh)
        self._refresh()

    def _change(self, name: str, value: object) -> None:
        edges = replace(self._session.workspace.view.edges, **{name: value})  # type: ignore[arg-type]
        self._session.edit_view(edges=edges)

    def _refresh(self) -> None:
        edges = self._session.workspace.view.edges
        self.setVisible(edges.shown != "off")
        self.shown.offer([("as an overlay", "overlay"), ("alone", "alone")], edges.shown)
        for name, slider in self.sliders.items():
            slider.show_value(getattr(edges, name))
