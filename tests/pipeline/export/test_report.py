import re
import shutil
import subprocess
from dataclasses import replace
from html.parser import HTMLParser

import pytest

import unspeckle
from tests.pipeline import export_clips as clips
from unspeckle._measure.shapes import Line, Roi, Shape
from unspeckle._pipeline.analysis.roi_measurement import table_rows
from unspeckle._pipeline.export.export import export
from unspeckle._pipeline.export.options import ExportOptions, format_of
from unspeckle._pipeline.workspace.file import open_processor
from unspeckle._pipeline.workspace.workspace import Caliper

ODD_NAME = r"<i>Zyste</i> & $\ä$"


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.rows = [], []
        self.feed(path.read_text("utf-8"))

    def handle_starttag(self, tag, attributes):
        self.tags.append((tag, dict(attributes)))
        if tag == "tr":
            self.rows.append([])
        elif tag in ("td", "th"):
            self.rows[-1].append("")

    def handle_data(self, text):
        if self.tags and self.tags[-1][0] in ("td", "th") and text.strip():
            self.rows[-1][-1] += text


@pytest.fixture
def workspace(tmp_path):
    return clips.measured_workspace(clips.write_loop(tmp_path / "Jones.dcm"), ODD_NAME)


def write(workspace, path, **choices):
    export(
        open_processor(workspace), workspace, path, ExportOptions(format=format_of(path), **choices)
    )
    return path


def pdf_text(path, *flags):
    if not shutil.which("pdftotext"):
        pytest.skip("poppler is not installed")
    return subprocess.check_output(["pdftotext", *flags, path, "-"], encoding="utf-8")


def test_html_stands_alone_and_agrees_with_the_csv(workspace, tmp_path):
    page = Page(write(workspace, tmp_path / "report.html"))
    sources = [attributes["src"] for _, attributes in page.tags if "src" in attributes]
    assert [source[:15] for source in sources] == ["data:image/png;"] * 2
    assert not {"i", "script", "link"} & {tag for tag, _ in page.tags}
    shown = dict(zip(page.rows[0], page.rows[2], strict=True))
    header, _, row, *_ = table_rows(open_processor(workspace), workspace, [workspace.frame])
    exact = dict(zip(header, row, strict=True))
    assert (shown["ROI"], shown["Method"]) == (ODD_NAME, "LPND")
    for heading in ("Mean", "SD", "CNR", "gCNR", "CNR gain (dB)"):
        assert float(shown[heading]) == pytest.approx(exact[heading], rel=0.005)


def test_the_patient_is_named_unless_hidden_or_a_black_box_may_cover_the_name(workspace, tmp_path):
    boxed = replace(workspace, black_boxes=(Shape("rectangle", ((0, 0), (90, 12))),))
    assert "Secret, Name" in write(workspace, tmp_path / "a.html", names_patient=True).read_text(
        "utf-8"
    )
    for hidden in (
        write(workspace, tmp_path / "b.html", names_patient=True, black_out=True),
        write(boxed, tmp_path / "c.html", names_patient=True),
        write(workspace, tmp_path / "d.html"),
    ):
        assert "Secret" not in hidden.read_text("utf-8")


def test_the_lines_widths_and_each_frames_calipers_have_tables_of_their_own(workspace, tmp_path):
    calipers = (Caliper((40, 100), (90, 100), 3), Caliper((40, 100), (60, 100), 0))
    drawn = replace(workspace, calipers=calipers, line=Line((52, 70), (85, 70)), line_width_px=15)
    page = Page(write(drawn, tmp_path / "report.html"))
    assert not [heading for heading in page.rows[0] if "width" in heading or "FWHM" in heading]
    assert ["Profile line", "Edge width, 10–90 %"] in page.rows
    first = page.rows.index(["Calipers", "Reading"]) + 1
    assert page.rows[first : first + 2] == [["2: frame 1", "4.0 mm"], ["1: frame 4", "10.0 mm"]]


def test_pdf_is_one_page_with_every_part(workspace, tmp_path):
    text = pdf_text(write(workspace, tmp_path / "report.pdf"))
    assert text.count("\f") == 1
    parts = ["Jones.dcm, frame 2 of 4", "LPND (processed)", "Profile", "gCNR", "10.0 mm", ODD_NAME]
    parts += ["mae=0.005", unspeckle.__version__, "not a certified medical device"]
    assert [part for part in parts if part not in text] == []


def test_a_crowded_pdf_says_what_it_left_out_and_stays_on_its_page(workspace, tmp_path):
    rois = [Roi(f"Region {n} " + "long " * 12, workspace.rois[0].shape) for n in range(12)]
    crowded = replace(workspace, rois=tuple(rois)).with_view(mode="grid")
    path = write(crowded, tmp_path / "report.pdf")
    assert re.search(r"\d+ more rows do not fit", pdf_text(path))
    words = re.findall(r'yMax="([\d.]+)">([^<]+)<', pdf_text(path, "-bbox"))
    bottom = {word: float(y) for y, word in words}
    assert bottom["Scale"] < bottom["Made"] < 842


def test_a_blacked_out_report_withholds_the_file_name(workspace, tmp_path):
    text = write(workspace, tmp_path / "report.html", black_out=True).read_text("utf-8")
    assert "Jones" not in re.sub(r'"data:[^"]+"', "", text)
    assert "not anonymisation" in text


def test_with_nothing_drawn_there_is_a_profile_and_no_invented_number(workspace, tmp_path):
    bare = clips.plain_workspace(workspace.source.path)
    text = write(bare, tmp_path / "report.html").read_text("utf-8")
    assert "<h2>Profile</h2>" in text
    assert "No ROI was drawn" in text
    assert 'class="number"' not in text
