"""MATLAB and NumPy files whose variables have names."""

import struct

import numpy as np
import pytest
import scipy.io

from tests.readers.signals.files import (
    ANGLES_RAD,
    DEPTH_M,
    LINES,
    ROWS,
    X_M,
    assert_envelope,
    assert_geometry,
    echoes,
    for_scipy,
    opened,
    refusal,
    speckle,
    write_mat73,
    written,
)
from unspeckle._imaging.projection import projection_for
from unspeckle._readers.interpretation.signals import variables
from unspeckle._readers.options import ChoicesNeeded

IQ, LOOP = speckle(), speckle(3)
MATLAB_LOOP = LOOP.transpose(1, 2, 0)


@pytest.fixture(params=["v6", "v7", "v7.3"])
def mat(request, tmp_path):
    def save(**arrays):
        path = tmp_path / "scan.mat"
        if request.param == "v7.3":
            return write_mat73(path, arrays)
        scipy.io.savemat(path, for_scipy(arrays), do_compression=request.param == "v7")
        return path

    return save


@pytest.fixture
def npz(tmp_path):
    def save(**arrays):
        np.savez_compressed(tmp_path / "scan.npz", **arrays)
        return tmp_path / "scan.npz"

    return save


def assert_no_questions(clip):
    assert not clip.acquisition.wants_review
    assert clip.warnings == ()


def test_duke_layout(mat):
    settings = {"r": DEPTH_M, "theta": ANGLES_RAD, "probe_radius": 0.05}
    path = mat(dtce=np.abs(IQ), iq=IQ, acq_params=settings, note="text")
    clip = opened(path)
    assert_envelope(clip, IQ)
    assert_geometry(clip, (10, 1), (-0.38, 0.04), radius_mm=50)
    assert_no_questions(clip)
    assert_geometry(opened(path, radius_mm=60), (10, 1), (-0.38, 0.04), radius_mm=60)


def test_ntnu_layout(mat):
    grid = {"StartDepthIQ_m": 0.002, "DepthIncrementIQ_m": 0.0005}
    grid |= {"StartAngleIQ_rad": 0.5, "AngleIncrementIQ_rad": -0.05}
    clip = opened(mat(iq=MATLAB_LOOP, s={"iq": grid, "Framerate_fps": np.uint8(40)}))
    assert_envelope(clip, LOOP)
    assert_geometry(clip, (2, 0.5), (0.5, -0.05), radius_mm=0)
    assert clip.frame_times_ms == (0, 25, 50)
    assert_no_questions(clip)


def test_antares_layout(mat):
    header = {"strf": {"SamplingRate": 38.5e6}, "rfbd": {"PositionX": X_M * 1000}}
    clip = opened(mat(RfDataDouble=echoes(200, LINES).real, FileHeader=header))
    assert_geometry(clip, (0, 0.02), (-19, 2))
    assert_no_questions(clip)


def test_picmus_struct(mat):
    image = {"real_part": np.abs(IQ), "imag_part": 0 * IQ.real, "x_axis": X_M, "z_axis": DEPTH_M}
    clip = opened(mat(PARAM=image))
    assert_envelope(clip, IQ)
    assert_geometry(clip, (10, 1), (-19, 2))


@pytest.mark.parametrize(("i", "q"), [("I", "Q"), ("data_i", "data_q"), ("IQreal", "IQimag")])
def test_pairs_are_joined(mat, i, q):
    assert_envelope(opened(mat(**{i: IQ.real.astype("i2"), q: IQ.imag.astype("i2")})), IQ)


def test_any_two_arrays_can_be_paired_by_hand(npz):
    assert_envelope(opened(npz(a=IQ.real, b=IQ.imag), variable="a+b"), IQ)


def test_cells_of_one_shape_are_a_loop_and_each_can_be_chosen(mat):
    frames = speckle(11)
    path = mat(study={"frames": list(frames)})
    assert_envelope(opened(path), frames)
    assert_envelope(opened(path, variable="study.frames{2}"), frames[1])


def test_a_struct_array_of_cases(mat):
    cases = [{"rf1": echoes(n, LINES).real, "roi1": np.ones((300, 40))} for n in (200, 150)]
    path = mat(data=cases)
    clip = opened(path)
    assert clip.rows == 200
    assert "data(1).rf1 is shown; the file also holds data(2).rf1" in clip.warnings[0]
    assert opened(path, variable="data(2).rf1").rows == 150
    assert "--variable may be data(1).rf1" in refusal(path, ChoicesNeeded, variable="rf")


VERASONICS = {
    "Trans": {"frequency": 5.0, "numelements": LINES, "ElementPos": np.ones((128, 9))},
    "RcvData": [np.ones((256, 64), "i2")],
}
SPEED = {"Parameters": {"speedOfSound": 1500.0}}  # a wavelength of 0.3 mm


def test_verasonics_rectangle_from_the_matching_pdata(mat):
    other = {"Size": np.array([9, 9, 1]), "PDelta": np.ones(3), "Origin": np.ones(3)}
    grid = {"Size": np.array([ROWS, LINES, 1]), "PDelta": np.array([1, 0, 0.5])}
    grid["Origin"] = np.array([-10, 0, 5])
    buffers = MATLAB_LOOP[:, :, None, None]
    path = mat(
        IData=[buffers.real],
        QData=[buffers.imag],
        PData=[other, grid],
        Resource=SPEED,
        **VERASONICS,
    )
    clip = opened(path)
    assert_envelope(clip, LOOP)
    assert_geometry(clip, (1.5, 0.15), (-3, 0.3))
    assert not clip.acquisition.wants_review


def test_verasonics_polar_image_buffer_in_time_order(mat):
    grid = {"Size": np.array([ROWS, LINES, 1]), "PDelta": np.array([0.04, 2, 0]), "Coord": "polar"}
    grid["Origin"] = np.array([0, 0, -20])
    resource = SPEED | {"ImageBuffer": {"firstFrame": 3, "lastFrame": 2}}
    clip = opened(mat(ImgData=[np.abs(MATLAB_LOOP)], PData=grid, Resource=resource, **VERASONICS))
    assert_envelope(clip, LOOP[[2, 0, 1]])
    assert_geometry(clip, (-6, 0.6), (-0.38, 0.04), radius_mm=6)


@pytest.mark.parametrize(
    ("shape", "buffer", "order"),
    [
        ((6,), {"numFrames": 1, "pagesPerFrame": 6, "firstFrame": 1, "lastFrame": 1}, range(6)),
        ((1, 6), {"pagesPerFrame": 6, "firstFrame": 1, "lastFrame": 1}, range(6)),
        ((1, 2, 3), {"numFrames": 3, "firstFrame": 3, "lastFrame": 2}, [4, 5, 0, 1, 2, 3]),
        ((6,), {"numFrames": 6, "firstFrame": 1, "lastFrame": 4}, range(4)),
        ((6,), {"numFrames": 40, "firstFrame": 3, "lastFrame": 2}, range(6)),
    ],
)
def test_verasonics_pages_are_all_shown(mat, shape, buffer, order):
    planes = speckle(6)
    stored = planes.transpose(1, 2, 0).reshape(ROWS, LINES, *shape, order="F")
    pair = {"IData": [stored.real], "QData": [stored.imag]}
    clip = opened(mat(**pair, Resource=SPEED | {"InterBuffer": buffer}, Trans={"frequency": 5}))
    assert_envelope(clip, planes[list(order)])


def test_verasonics_sections_are_a_volume_whose_rows_run_along_y(mat):
    grid = {
        "Size": np.array([10, LINES, ROWS]),
        "PDelta": np.array([2, 3, 1]),
        "Origin": np.zeros(3),
    }
    stored = np.abs(speckle(10)).transpose(0, 2, 1)
    clip = opened(mat(ImgData=[stored], PData=grid, Resource=SPEED, **VERASONICS))
    assert clip.acquisition.volume.shape == (10, ROWS, LINES)
    assert clip.acquisition.volume.spacing_mm == pytest.approx((0.9, 0.3, 0.6))


def test_verasonics_grids_of_one_size_are_told_apart_by_recon(mat):
    size, origin = np.array([ROWS, LINES, 1]), np.zeros(3)
    grids = [{"Size": size, "PDelta": np.array([n, 0, n]), "Origin": origin} for n in (1, 2)]
    recon = {"IntBufDest": np.array([1, 1]), "pdatanum": 2}
    clip = opened(mat(IQData=[IQ], PData=grids, Recon=recon, Resource=SPEED, **VERASONICS))
    assert_geometry(clip, (0, 0.6), (0, 0.6))


@pytest.mark.parametrize("apex", [{"apex": -0.05}, {"apex_coordinates": np.array([0, 0, -0.05])}])
def test_an_apex_gives_the_radius(mat, apex):
    clip = opened(mat(iq=IQ, acq_params={"r": DEPTH_M, "theta": ANGLES_RAD, **apex}))
    assert_geometry(clip, (10, 1), (-0.38, 0.04), radius_mm=50)
    assert clip.acquisition.origin_mm == pytest.approx((60 * np.cos(0.38) - 50, -60 * np.sin(0.38)))


@pytest.mark.parametrize(
    ("vectors", "lines", "radius_mm"),
    [
        ({"down": DEPTH_M, "across": X_M, "t": DEPTH_M / 770}, (-19, 2), None),
        ({"ax": DEPTH_M, "b": ANGLES_RAD, "n": np.arange(ROWS) + 1.0}, (-0.38, 0.04), 0),
        ({"rowsMm": 1000 * DEPTH_M, "colsMm": 1000 * X_M}, (-19, 2), None),
        ({"p": 100 * DEPTH_M, "q": 100 * X_M, "units": "cm"}, (-19, 2), None),
        ({"z": DEPTH_M, "beams_deg": np.degrees(ANGLES_RAD), "apex": -0.05}, (-0.38, 0.04), 50),
    ],
)
def test_axis_vectors_under_any_name(mat, vectors, lines, radius_mm):
    clip = opened(mat(image=MATLAB_LOOP, grid=vectors))
    assert_geometry(clip, (10, 1), lines, radius_mm)
    assert any("lengths and even steps" in warning for warning in clip.warnings)


def test_in_a_square_image_the_vector_about_zero_is_lateral(mat):
    grid = {"a": np.linspace(-0.047, 0.047, ROWS), "b": DEPTH_M}
    assert_geometry(opened(mat(iq=speckle(lines=ROWS), s=grid)), (10, 1), (-47, 2))


@pytest.mark.parametrize(
    "vectors",
    [
        {"a": DEPTH_M, "b": X_M, "c": 2 * DEPTH_M},
        {"a": DEPTH_M**2, "b": X_M},
        {"a": np.arange(ROWS) + 1.0, "b": np.arange(LINES) + 1.0},
        {"a": 1000 * DEPTH_M, "b": 1000 * X_M},
    ],
    ids=["rivals", "uneven", "counts", "no unit"],
)
def test_doubtful_vectors_give_no_millimetres(mat, vectors):
    assert not opened(mat(iq=IQ, s=vectors)).acquisition.geometry.calibrated


def test_as_many_lines_as_elements_is_fine_with_their_positions(mat):
    assert_envelope(opened(mat(iq=IQ, x=X_M, z=DEPTH_M, param={"Nelements": LINES})), IQ)


def test_long_tables_of_settings_are_passed_over_but_long_loops_are_not(mat, monkeypatch):
    frames = speckle(70, rows=8, lines=8)
    path = mat(Receive=[{"Apod": np.ones(300)}] * 100, frames=list(frames))
    monkeypatch.setattr(variables, "_MOST_VARIABLES", 80)
    assert_envelope(opened(path), frames)


def test_a_file_of_settings_only(mat):
    assert "no numeric array that could be an image" in refusal(mat(fs=4e7, name="probe"))


def test_a_big_endian_file_whose_doubles_are_stored_as_bytes(tmp_path):
    def element(kind, data):
        return struct.pack(">II", kind, len(data)) + data + bytes(-len(data) % 8)

    real, imaginary = np.random.default_rng(0).integers(0, 256, (2, 12, 16), np.uint8)
    body = element(6, struct.pack(">II", 0x806, 0)) + element(5, struct.pack(">II", 16, 12))
    body += struct.pack(">HH4s", 2, 1, b"iq") + element(2, real.tobytes())
    body += element(3, imaginary.astype(">i2").tobytes())
    data = b"MATLAB 5.0".ljust(124) + b"\x01\x00MI" + element(14, body)
    assert_envelope(opened(written(tmp_path / "old.mat", data)), (real + 1j * imaginary).T)


def test_our_own_phantom_layout_carries_its_truth(npz):
    truth = np.abs(IQ).astype(np.float32) + 1
    clip = opened(npz(iq=IQ, truth=truth, depth_m=DEPTH_M, angle_rad=ANGLES_RAD, radius_m=0.04))
    assert_geometry(clip, (10, 1), (-0.38, 0.04), radius_mm=40)
    assert np.array_equal(clip.acquisition.read_truth(0), truth)
    assert_no_questions(clip)


def test_vectors_settle_the_axes_and_name_their_units(npz):
    clip = opened(npz(iq=LOOP.transpose(2, 0, 1), z_cm=DEPTH_M * 100, x_mm=X_M * 1000, fps=10))
    assert_envelope(clip, LOOP)
    assert_geometry(clip, (10, 1), (-19, 2))
    assert_no_questions(clip)


def test_metres_are_recognised_and_that_is_said(npz):
    clip = opened(npz(iq=IQ, z=DEPTH_M, x=X_M))
    assert_geometry(clip, (10, 1), (-19, 2))
    assert "taken as metres" in clip.warnings[0]


@pytest.mark.parametrize(
    "geometry",
    [
        {"z": DEPTH_M * 1000, "x": X_M * 1000},
        {"z": DEPTH_M, "x": X_M * 1000},
        {"r": DEPTH_M, "theta": ANGLES_RAD, "radius": 5.0},
        {"z_m": DEPTH_M * 0, "x_m": X_M},
        {"z_m": DEPTH_M * np.nan, "x_m": X_M},
        {"z_m": DEPTH_M[1:], "x_m": X_M},
    ],
)
def test_doubtful_lengths_give_no_millimetres(npz, geometry):
    clip = opened(npz(iq=IQ, **geometry))
    assert not projection_for(clip).calibration.has_millimetres
    assert clip.acquisition.wants_review


def test_depth_that_runs_upwards_is_turned_over(npz):
    clip = opened(npz(iq=IQ[::-1], z_m=DEPTH_M[::-1], x_m=X_M))
    assert_envelope(clip, IQ)
    assert_geometry(clip, (10, 1), (-19, 2))


def test_uneven_lines_are_put_where_they_belong(npz):
    angles = np.arcsin(np.linspace(-0.8, 0.8, LINES))
    clip = opened(npz(envelope=np.tile(2 + angles, (ROWS, 1)), depth_m=DEPTH_M, angle_rad=angles))
    geometry = clip.acquisition.geometry
    even = geometry.line_start + geometry.line_step * np.arange(clip.columns)
    np.testing.assert_allclose(clip.frame(0)[0], 2 + even, rtol=1e-5)
    assert any("unevenly spaced" in line for line in clip.warnings)


def test_a_position_for_every_sample(npz):
    ranges = DEPTH_M[:, None] + 0.03
    x, z = ranges * np.sin(ANGLES_RAD), ranges * np.cos(ANGLES_RAD) - 0.03
    clip = opened(npz(bIQ=IQ.T, xi=x.T, zi=z.T))
    assert_envelope(clip, IQ)
    assert_geometry(clip, (10, 1), (-0.38, 0.04), radius_mm=30)


def test_a_flat_image_takes_its_shape_from_its_vectors(npz):
    iq = speckle(rows=128, lines=40)
    clip = opened(npz(iq=iq.T.ravel(), z_mm=np.arange(128.0), x_mm=np.arange(40.0)))
    assert_envelope(clip, iq)
    assert_geometry(clip, (0, 1), (0, 1))


def test_steps_with_units(npz):
    assert_geometry(opened(npz(iq=IQ, dz_um=100, dx_mm=2)), (0, 0.1), (-19, 2))
