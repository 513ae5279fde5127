import json
import math

import meshio
import pytest
from conftest import ROOT

from pcpt_petsc._cli.main import main

MESH = ROOT / "meshes" / "strike.msh"
STULZ = (3.973605, 6.847700)


@pytest.fixture
def command(capsys):
    def run(words, *more):
        status = main(["uvm-multi", *words.split(), *map(str, more)])
        return status, *capsys.readouterr()

    return run


@pytest.fixture
def prices(command):
    def run(words, *more):
        status, out, err = command(f"--json {words}", *more)
        assert status == 0, err
        answer = json.loads(out)
        return answer["lower"], answer["upper"]

    return run


def test_the_default_run_meets_stulzs_formula(command):
    status, out, _ = command("")
    assert status == 0
    rows = [line.split() for line in out.splitlines()[-2:]]
    assert [row[0] for row in rows] == ["lower", "upper"]
    assert [float(row[1]) for row in rows] == pytest.approx(STULZ, abs=1e-2)


def test_turned_grids_converge(prices):
    coarse, fine = (
        math.dist(prices(f"--meshes turned --cells {n} --steps {n // 2} --controls 1"), STULZ)
        for n in (20, 40)
    )
    assert fine < min(coarse / 2, 0.2)


def test_a_mesh_file(prices):
    found = prices("--steps 50 --controls 1 --correlation 0.3 --mesh", MESH)
    assert found[1] == pytest.approx(STULZ[1], abs=0.05)


def test_more_assets_make_a_call_on_the_best_dearer(prices):
    fixed = "--sigma-min 0.5 --correlation 0 --cells 8 --steps 4 --spots"
    two, three, four = (prices(fixed, *[40] * count)[1] for count in (2, 3, 4))
    assert two + 1 < three < four - 1


def test_a_checkpoint_gives_the_same_prices_and_refuses_another_job(prices, command, tmp_path):
    words, path = "--payoff spread --shape butterfly --cells 16 --steps 4", tmp_path / "saved"
    assert (
        prices(words, "--checkpoint", path) == prices(words, "--checkpoint", path) == prices(words)
    )
    assert command(words, "--rate", 0.01, "--checkpoint", path)[0] == 1


def test_the_script_on_two_ranks_prints_and_writes_once(prices, mpirun, tmp_path):
    words = "--payoff basket --cells 24 --steps 4"
    files = ["--plot", "both.png", "--vtu", "price.pvd"]
    done = mpirun(2, ROOT / "scripts/uvm_multi.py", "--json", *words.split(), *files, cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    answer = json.loads(done.stdout)
    assert (answer["lower"], answer["upper"]) == pytest.approx(prices(words), rel=1e-9)
    assert len(list(tmp_path.iterdir())) == 1 + 2 * (1 + 5)
    middle = meshio.read(tmp_path / "price_upper_0000.vtu").point_data["value"][25 * 25 // 2]
    assert middle == pytest.approx(answer["upper"])


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("--spots 40", "2 to 5 assets"),
        ("--sigma-min 0.6", "lowest first"),
        ("--sigma-max 0.5 0.5 0.5", "one an asset"),
        ("--correlation 0.1 0.2 0.3", "a number or a pair"),
        ("--strike 30 50", "one strike"),
        ("--cells 10", "go together"),
        ("--vtu price.txt", ".vtu or .pvd"),
        ("--spots 1 1 1 1 --vtu price.vtu", "2 or 3 assets"),
        ("--cells 9 --steps 9 --mesh MESH", "sets the cells"),
        ("--spots 40 40 40 --mesh MESH", "3D Box or mesh"),
    ],
)
def test_mistakes_get_one_message(command, words, message):
    status, out, err = command("", *(MESH if word == "MESH" else word for word in words.split()))
    assert (status, out) == (1, "")
    assert message in err


def test_the_escape_script(mpirun, tmp_path):
    words = ["--headings", 8, "--paths", 200]
    done = mpirun(None, ROOT / "scripts/escape.py", *words, cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    assert "least expected time" in done.stdout
    assert (tmp_path / "escape.png").stat().st_size > 10_000
