"""Every pane's profile in one plot, with edge width and FWHM."""

from PySide6.QtWidgets import QSpinBox

from unspeckle._gui import theme
from unspeckle._gui.commands.actions import Commands
from unspeckle._gui.measuring.panel import ReadOnlyTable, ScenePanel, number
from unspeckle._gui.measuring.plot import Curve, PlotWidget
from unspeckle._gui.session import Session
from unspeckle._gui.widgets import action_button, column, holding, label, row
from unspeckle._pipeline.analysis.profiles import DOMAIN_LABELS, Profiles, title_of
from unspeckle._pipeline.analysis.statistics import MEASURES
from unspeckle._pipeline.preview.scene import Scene
from unspeckle._pipeline.workspace.workspace import WIDEST_PROFILE_PX


class ProfilePanel(ScenePanel):
    def __init__(self, session: Session, commands: Commands) -> None:
        super().__init__(session)
        self.plot, self.widths = PlotWidget(), ReadOnlyTable(text_columns=1)
        self.withheld = label(role="hint", wraps=True)
        self.withheld.hide()
        self._drawn: Profiles | None = None
        self.thickness = QSpinBox(minimum=1, maximum=WIDEST_PROFILE_PX, singleStep=2, suffix=" px")
        self.thickness.setToolTip("Average this many parallel lines, to steady a noisy profile")
        self.thickness.setKeyboardTracking(False)
        self.thickness.valueChanged.connect(lambda width: session.edit(line_width_px=width))
        self.thickness.editingFinished.connect(self.thickness.clearFocus)
        buttons = (action_button(commands[name]) for name in ("line", "row", "column"))
        saving = action_button(commands["export_profiles"])
        side = holding(
            column(
                row(*buttons, spacing_px=3),
                self.widths,
                row(label("Thickness"), self.thickness, saving),
                spacing_px=3,
            )
        )
        side.setFixedWidth(
            max(self.fontMetrics().horizontalAdvance("0" * 44), side.sizeHint().width())
        )
        plotted = column(self.plot, self.withheld, spacing_px=0)
        plotted.setStretch(0, 1)
        self.setLayout(row(plotted, side, margin_px=4))
        session.changed.connect(lambda: self.thickness.setValue(session.workspace.line_width_px))

    def show_scene(self, scene: Scene | None) -> None:
        found = scene.profiles if scene else None
        # It stays while the line is dragged, so that the plot keeps its size.
        self.withheld.setVisible(found is not None)
        if found is None:
            self.plot.say(
                "Choose Line and drag across an edge, a cyst or a wire.\n"
                "H takes the whole row under the cursor, and V the column."
            )
            self.widths.fill([], [], [])
            self._drawn = None
            return
        if found is self._drawn:
            return
        self._drawn = found
        self.withheld.setText(found.withheld and f"This line has {found.withheld}.")
        colours = [theme.tile_colour(trace.tile) for trace in found.traces]
        curves = [
            Curve(found.distance, trace.values, colour, span=trace.peak_span)
            for trace, colour in zip(found.traces, colours, strict=True)
        ]
        self.plot.draw(curves, f"Distance ({found.unit})", DOMAIN_LABELS[found.domain])
        assert scene
        titles = {t.tile: title_of(scene.request.workspace, t.tile) for t in found.traces}
        self.widths.fill(
            [
                ("", ""),
                (f"Edge ({found.unit})", MEASURES["edge_width"][1]),
                (f"FWHM ({found.unit})", f"{MEASURES['fwhm'][1]}; a bar marks it"),
            ],
            [
                (titles[trace.tile], number(trace.edge_width), number(trace.fwhm))
                for trace in found.traces
            ],
            colours,
        )
