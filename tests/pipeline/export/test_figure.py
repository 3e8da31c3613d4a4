from dataclasses import replace
from itertools import combinations
from xml.etree import ElementTree

import numpy as np
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from PIL import Image

import unspeckle
from unspeckle._filters.registry import METHODS, find_method
from unspeckle._locations import SAMPLE_LOOP
from unspeckle._measure.shapes import Roi, Shape
from unspeckle._pipeline.export.figure import FigureAxes, FigureOptions, figure_of
from unspeckle._pipeline.export.references import references_for
from unspeckle._pipeline.processing.settings import Settings
from unspeckle._writers.report.figures import report_style
from unspeckle._writers.report.paper_figure import draw_figure

BLUR = Settings.of("gaussian")


@pytest.fixture(scope="module")
def phantom():
    with unspeckle.open(SAMPLE_LOOP.with_name("phantom_iq.npz")) as clip:
        yield clip


def drawn(clip, workspace, methods=(BLUR,), **options):
    with report_style():
        content = figure_of(clip._processor, workspace, methods, FigureOptions(**options))
        figure, unnamed = draw_figure(content, 180)
        FigureCanvasAgg(figure).draw()
    return figure, unnamed


def test_the_axes_are_the_clips_millimetres_and_the_bar_its_decibels(tmp_path):
    envelope = np.full((100, 60), 0.1, np.float32)
    envelope[75, 10] = 1
    np.save(tmp_path / "wire.npy", envelope)
    with unspeckle.open(tmp_path / "wire.npy", signal="envelope", spacing_mm=(0.2, 0.4)) as clip:
        figure, _ = drawn(clip, clip._workspace)
    original, _, bar = figure.axes
    rows, columns = np.argwhere(np.asarray(figure.canvas.buffer_rgba())[::-1, :, 0] >= 0).T
    greys = np.asarray(figure.canvas.buffer_rgba())[::-1, :, 0]
    inner = original.bbox.padded(-3)
    inside = (inner.x0 < columns) & (columns < inner.x1) & (inner.y0 < rows) & (rows < inner.y1)
    peak = np.argmax(np.where(inside, greys.ravel(), 0))
    x_mm, y_mm = original.transData.inverted().transform((columns[peak], rows[peak]))
    assert (x_mm, y_mm) == pytest.approx((4, 15), abs=0.25)
    assert original.bbox.height / original.bbox.width == pytest.approx(20 / 23.8, rel=0.02)
    assert (bar.get_ylabel(), bar.get_ylim()) == ("dB", (-60, 0))
    assert np.median(greys.ravel()[inside]) == pytest.approx(255 * 40 / 60, abs=1)


def test_without_a_scale_the_axes_are_pixels(tmp_path):
    Image.fromarray(np.random.default_rng(0).integers(40, 200, (90, 90), np.uint8)).save(
        tmp_path / "a.png"
    )
    with unspeckle.open(tmp_path / "a.png") as clip, pytest.warns(UserWarning, match="in pixels"):
        clip.despeckle("gaussian").save_figure(tmp_path / "a.svg")
    assert (
        ">px<" in (tmp_path / "a.svg").read_text()
        and ">mm<" not in (tmp_path / "a.svg").read_text()
    )


def test_crowded_labels_do_not_collide_or_leave_their_picture(phantom):
    boxes = [((400 + 9 * n, 300 + 5 * n), (430 + 9 * n, 330 + 5 * n)) for n in range(12)]
    rois = tuple(Roi(f"Region number {n}", Shape("ellipse", box)) for n, box in enumerate(boxes))
    methods = [Settings.of("gaussian", sigma=sigma) for sigma in (1, 2, 3)]
    figure, unnamed = drawn(phantom, replace(phantom._workspace, rois=rois), methods)
    labels = {t: t.get_bbox_patch().get_window_extent() for a in figure.axes for t in a.texts}
    assert not unnamed and {label.get_text() for label in labels} == {roi.name for roi in rois}
    assert not any(one.overlaps(other) for one, other in combinations(labels.values(), 2))
    for label, box in labels.items():
        assert all(label.axes.bbox.padded(1).contains(*corner) for corner in box.get_points())
    assert len({axes.get_title() for axes in figure.axes[:4]}) == 4


def test_the_inset_and_the_profile_are_of_the_places_asked_for(phantom):
    line = FigureAxes(phantom._processor).line((-38, 58, -8, 58))  # across the cyst at -22 mm
    methods = [Settings.of("gaussian", sigma=1 + n / 2) for n in range(6)]
    workspace = replace(phantom._workspace, line=line)
    figure, _ = drawn(phantom, workspace, methods, inset=(-35, 45, -10, 70))
    *_, zoomed, profile = figure.axes
    assert (zoomed.get_xlim(), zoomed.get_ylim()) == ((-35, -10), (70, 45))
    distance_mm, decibels = profile.lines[-1].get_data()
    assert len(profile.lines) == 7 and distance_mm[-1] == pytest.approx(30)
    assert distance_mm[decibels < -50].mean() == pytest.approx(16, abs=1)


def test_each_format_has_its_width_and_says_how_it_was_made(phantom, tmp_path):
    depth, lateral = phantom.coordinates_mm()
    name = "$x_1$ <b>"
    result = phantom.despeckle("gaussian").with_rois({name: np.hypot(depth - 58, lateral + 22) < 9})
    for suffix in ("png", "svg", "pdf"):
        result.save_figure(tmp_path / f"a.{suffix}", width_mm=127, dpi=100, inset=name)
    with Image.open(tmp_path / "a.png") as png:
        assert png.width == 500 and result.settings in png.info["Description"]
    svg = ElementTree.parse(tmp_path / "a.svg").getroot()
    assert svg.get("width") == "360pt" and name in svg.itertext()
    assert b"/MediaBox [ 0 0 360 " in (tmp_path / "a.pdf").read_bytes()
    with pytest.raises(unspeckle.WriteError, match="overwrite=True"):
        result.save_figure(tmp_path / "a.png")


@pytest.mark.parametrize(
    ("name", "choices", "words"),
    [
        ("a.jpg", {}, ".svg, .pdf or .png"),
        ("a.png", {"dpi": 0}, "dpi must be from"),
        ("a.png", {"width_mm": 50}, "needs a width of 53 mm"),
        ("a.png", {"inset": "Cyst"}, "is not an ROI"),
        ("a.png", {"inset": (500, 0, 600, 9)}, "mm across"),
    ],
)
def test_a_wrong_choice_writes_nothing(phantom, tmp_path, name, choices, words):
    with pytest.raises(unspeckle.SettingError, match=words):
        phantom.despeckle("gaussian").save_figure(tmp_path / name, **choices)
    assert not list(tmp_path.iterdir())


def test_a_result_of_another_clip_is_refused(phantom, tmp_path):
    with unspeckle.open(SAMPLE_LOOP) as other, pytest.raises(ValueError, match="same clip"):
        phantom.despeckle().save_figure(tmp_path / "a.png", other.despeckle())


def test_a_report_cites_its_methods(phantom, tmp_path):
    phantom.despeckle("gaussian").save(tmp_path / "a.html")
    page = (tmp_path / "a.html").read_text("utf-8")
    assert "@article{perona1990" in page and "doi:10.1109/34.56205" in page and "Acton" not in page


def test_references_are_whole_bibtex_entries_each_given_once():
    entry = '@article{k, title = {A {New} Filter},\n author="A. Author", year=2020}'
    own = [unspeckle.method("Mine", citation=text)(abs) for text in (entry, "R&D {notes, 5%", "")]
    found = references_for([*METHODS.values(), *map(find_method, own)])
    keys = [each.bibtex.partition(",")[0] for each in found]
    assert len(set(keys)) == len(keys)
    assert all(each.bibtex.count("{") == each.bibtex.count("}") for each in found)
    assert (found[-3].text, found[-3].bibtex) == ("A. Author, A New Filter, 2020", entry)
    assert r"R\&D (notes, 5\%" in found[-2].bibtex
    assert all(any(map(str.isdigit, method.citation)) for method in METHODS.values())
