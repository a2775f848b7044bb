"""The files of a report."""

import json
import shutil
from dataclasses import replace
from xml.etree import ElementTree

import matplotlib
import numpy as np
import pyomo.environ as pyo
import pytest
from PIL import Image

import sweepopt
from helpers import DATA, EXAMPLES, scenario
from sweepopt.cli.main import main
from sweepopt.pictures.baseline import contacts_ignored
from sweepopt.pictures.crowd_charts import gaps_figure
from sweepopt.pictures.scene import scene_of

FIGURES = ("paths", "controls", "gaps", "adjoints")
IDS = ("<script>", "$x$")


def texts(svg):
    found = ElementTree.parse(svg).iter("{http://www.w3.org/2000/svg}text")
    return {"".join(text.itertext()) for text in found}


@pytest.fixture(scope="module")
def solved(tmp_path_factory):
    folder = tmp_path_factory.mktemp("report")
    header, *rows = (DATA / "example2.csv").read_text().splitlines()
    assert header.startswith("id,")
    rows = [f"{name},{row.partition(',')[2]}" for name, row in zip(IDS, rows, strict=True)]
    (folder / "odd.csv").write_text("\n".join([header, *rows]))
    flags = ["--out", str(folder / "out"), "--elements", "6", "--report"]
    assert main(["solve", str(folder / "odd.csv"), *flags]) == 0
    return folder / "out"


@pytest.fixture
def copy(solved, tmp_path):
    """The result without its report."""
    pictures = shutil.ignore_patterns("*.png", "*.svg", "*.gif", "*.html")
    return shutil.copytree(solved, tmp_path / "copy", ignore=pictures)


@pytest.mark.parametrize("name", FIGURES)
def test_each_figure_is_drawn_and_shows_ids_as_they_are_spelt(solved, name):
    assert len(Image.open(solved / f"{name}.png").getcolors(10**6)) > 100
    assert ({" – ".join(IDS)} if name == "gaps" else set(IDS)) <= texts(solved / f"{name}.svg")


def test_the_gif_moves_on_white(solved):
    gif = Image.open(solved / "motion.gif")
    first = np.asarray(gif.convert("RGB"))
    gif.seek(gif.n_frames - 1)
    last = np.asarray(gif.convert("RGB"))
    assert gif.n_frames > 30 and (first != last).any(axis=2).sum() > 500
    assert (first[0, 0] == 255).all() and (last[0, 0] == 255).all()


def test_the_gaps_figure_draws_the_closed_form(solved):
    gaps, forces = gaps_figure(scene_of(sweepopt.load_result(solved))).axes
    t, gap = gaps.collections[-1].get_segments()[0].T
    eta = forces.collections[-1].get_segments()[0][:, 1]
    assert gap[0] > 1 and np.abs(gap[t > 1]).max() < 1e-6
    assert (eta[t < 0.5] == 0).all() and eta[t > 1.1] == pytest.approx(7.580601, rel=0.02)


def test_a_force_on_a_wall_ends_on_its_surface():
    crowd = scenario([[0, 2]], horizon=3.0, walls=[[-1, 1, 1, 1, 0.1]])
    scene = scene_of(sweepopt.simulate(crowd, steps=30))
    lines, eta = scene.force_lines(len(scene.times) - 1)
    assert lines == pytest.approx(np.array([[[0, 1.35], [0, 1.1]]])) and eta == pytest.approx([1])


def test_contacts_ignored_is_the_lone_optimum_replayed():
    result = sweepopt.simulate(scenario([[4, 0], [0, 9]], speed=[1, 2], horizon=2.0), steps=10)
    baseline = contacts_ignored(result, result.scenario)[0]
    # Alone, a = s d / (1 + s² T) and the cost is d² / (2 + 2 s² T).
    assert baseline.controls.a[0] == pytest.approx([4 / 3, 2])
    assert baseline.cost == pytest.approx(16 / 6 + 81 / 18)


def test_a_report_shows_an_earlier_verification_and_adds_pedpy_frames(copy):
    header = "condition,residual,tolerance,verdict,note\n"
    (copy / "verification.csv").write_text(header + "my <check>,2,1,fail,\n")
    with matplotlib.rc_context({"text.usetex": True}):  # the user's settings stay out of it
        assert main(["report", str(copy), "--pedpy", "--frame-rate", "2"]) == 0
        assert matplotlib.rcParams["text.usetex"]
    page = (copy / "report.html").read_text()
    assert "Failed: 1" in page and "my &lt;check&gt;" in page
    assert np.loadtxt(copy / "trajectories.txt").shape == (2 * 13, 5)
    sweepopt.load_result(copy).save(copy, force=True)  # a report does not block --force
    assert not (copy / "report.html").exists()


@pytest.mark.parametrize(
    ("file", "text", "flags", "cause"),
    [
        ("summary.json", "{", "", "summary.json"),
        ("trajectories.csv", "t,id,x,y,vx,vy\n0,ghost,0,0,0,0\n", "", "'ghost' is not in the"),
        ("trajectories.csv", "t,id,x,y,vx,vy\n0,$x$,0,0,0,0\n", "", "for everybody at every"),
        ("adjoints.csv", "t,id,qx,qy\n0,ghost,0,0\n", "", "adjoints.csv"),
        ("verification.csv", "a,b\n1,2\n", "", "verification.csv"),
        ("notes.txt", "", "--frame-rate 10", "add --pedpy"),
        ("notes.txt", "", "--pedpy --frame-rate 0", "frame rate"),
    ],
)
def test_bad_input_is_named_and_nothing_is_written(copy, capsys, file, text, flags, cause):
    (copy / file).write_text(text)
    before = set(copy.iterdir())
    assert main(["report", str(copy), *flags.split()]) == 2
    assert cause in capsys.readouterr().err and set(copy.iterdir()) == before


def test_a_general_model_gets_plots_and_its_file_is_not_run(tmp_path):
    result = sweepopt.solve(EXAMPLES / "pusher.py", elements=4)
    folder = result.save(tmp_path / "out")
    assert "model.py" in json.loads((folder / "summary.json").read_text())["files"]
    (folder / "model.py").write_text(f"open({str(tmp_path / 'ran')!r}, 'w').close()\n")
    assert "model.py was not run" in sweepopt.report(folder).read_text()
    assert not (tmp_path / "ran").exists()
    assert {"x[0]", "x[1]", "u[0]", "u[1]"} <= texts(folder / "states.svg")
    assert {"du[0]", "du[1]"} <= texts(folder / "controls.svg")


def test_a_failed_solve_of_a_changed_crowd_has_a_report(tmp_path):
    m = sweepopt.crowd_model(scenario([[3, 0], [0, 4]], horizon=1.0, a_min=0, a_max=1))
    m.arrive = pyo.Constraint(expr=m.x["1", 0, 1.0] <= 0)
    page = sweepopt.report(sweepopt.solve(m, elements=3), tmp_path).read_text()
    assert "infeasible" in page and "unchanged model" in page


def test_one_disc_at_rest_with_an_unprintable_id_has_a_report(tmp_path):
    result = sweepopt.simulate(replace(scenario([[0, 0]], speed=0), ids=("_a\x01b",)), steps=5)
    with pytest.raises(sweepopt.InputError, match="say where"):
        sweepopt.report(result)
    sweepopt.report(result, tmp_path / "new")
    assert "_a b" in texts(tmp_path / "new" / "controls.svg")
    assert not (tmp_path / "new" / "gaps.svg").exists()
