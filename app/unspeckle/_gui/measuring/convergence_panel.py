"""How each layer converged: its MAE at every step, against the threshold."""

import numpy as np

from unspeckle._gui import theme
from unspeckle._gui.measuring.panel import ReadOnlyTable, ScenePanel
from unspeckle._gui.measuring.plot import Curve, PlotWidget
from unspeckle._gui.session import Session
from unspeckle._gui.widgets import row
from unspeckle._pipeline.analysis.views import layer_names
from unspeckle._pipeline.preview.scene import Scene


class ConvergencePanel(ScenePanel):
    def __init__(self, session: Session) -> None:
        super().__init__(session, interval_s=0.25)
        self.plot, self.layers = PlotWidget(logarithmic=True), ReadOnlyTable(text_columns=1)
        self.layers.setFixedWidth(self.fontMetrics().horizontalAdvance("0" * 40))
        self.setLayout(row(self.plot, self.layers, margin_px=4))

    def show_scene(self, scene: Scene | None) -> None:
        result = scene.results.get(scene.request.workspace.main) if scene else None
        if scene is None or result is None:
            self._say("")
        elif not any(layer.mae for layer in result.convergence):
            self._say(f"{result.settings.declaration.label} took no iterations on this frame.")
        else:
            layers, values = result.convergence, result.settings.values
            names = layer_names(len(layers)) if "layers" in values else ("Image",) * len(layers)
            colours = [theme.TILE_COLOURS[n % len(theme.TILE_COLOURS)] for n in range(len(layers))]
            curves = [
                Curve(np.arange(1, layer.iterations + 1), np.array(layer.mae), colour, "dots")
                for layer, colour in zip(layers, colours, strict=True)
            ]
            threshold = values.get("mae")
            if isinstance(threshold, float):
                steps = np.array([1, max(2, *(layer.iterations for layer in layers))])
                curves.append(Curve(steps, np.full(2, threshold), theme.QUIET_TEXT, "dashes"))
            self.plot.draw(curves, "Iteration (dashes: the threshold)", "MAE (nepers)")
            cells = [
                [name, f"{c.iterations}{' (cap)' * c.hit_cap}", f"{c.mae[-1]:.2g}" if c.mae else ""]
                for name, c in zip(names, layers, strict=True)
            ]
            tip = "The mean absolute change of the last step"
            self.layers.fill([("Layer", ""), ("Iterations", ""), ("Last MAE", tip)], cells, colours)

    def _say(self, text: str) -> None:
        self.plot.say(text)
        self.layers.fill([], [], [])
