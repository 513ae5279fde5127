import csv
import json
import math
import os
import pty
import signal
import subprocess
import sys
import time
from dataclasses import replace

import pytest
from conftest import CLEAN_ENVIRONMENT, ROOT, finish, launch

from pcpt_petsc._cli.main import main
from pcpt_petsc._cli.output import write_csv
from pcpt_petsc.models.book import price

SCRIPT = ROOT / "scripts" / "uvm.py"
PAPER_MESHES = "--meshes per-control --interpolation linear"
PAPER_TABLE = {
    "1/10": (2.0692, 1.9724, 1.9660, 1.9532),
    "1/40": (1.6126, 1.5441, 1.7406, 1.7663),
    "1/160": (1.1989, 1.2205, 1.5510, 1.7019),
    "1/640": (0.9256, 0.9897, 1.3752, 1.6448),
    "0": (0.8271, 0.7221, 1.0227, 1.4109),
}


@pytest.fixture
def uvm(capsys):
    def prices(flags="", *more):
        status = main(["uvm", "--json", *flags.split(), *map(str, more)])
        printed = capsys.readouterr()
        assert status == 0, printed.err
        return json.loads(printed.out)

    return prices


@pytest.fixture
def calendar(tmp_path):
    path = tmp_path / "book.csv"
    path.write_text("type,strike,expiry,quantity\ncall,90,1,1\ncall,100,0.5,-1\n")
    return path


def bounds(prices):
    return prices["lower"], prices["upper"]


@pytest.mark.parametrize("ranks", [None, 8])
def test_the_main_job_prints_both_prices_once(mpirun, ranks):
    job = mpirun(ranks, SCRIPT)
    assert job.returncode == 0, job.stderr
    rows = [line.split() for line in job.stdout.splitlines() if line.startswith(("lower", "upper"))]
    assert [float(row[1]) for row in rows] == pytest.approx([1.67012, 6.61864], abs=1e-4)
    assert [float(row[6]) for row in rows] == pytest.approx([1.67012, 6.61864], abs=1e-4)
    assert job.stdout.count("extrapolated") == 2 and job.stdout.count("agree within") == 1


def test_the_log_shows_solves_and_transfers_on_every_rank(mpirun):
    job = mpirun(
        4, SCRIPT, "--method", "pcpt", "--meshes", "per-control", "--tol", "1e-2", "-log_view"
    )
    for name in ("KSPSolve", "MatMult", "PCPTTransfer", "PCPTMax"):
        rows = [line.split() for line in job.stdout.splitlines() if line.startswith(name + " ")]
        most, ratio = max((int(row[1]), float(row[2])) for row in rows)
        assert most > 300 and 1 <= ratio < 10


def test_each_method_alone_and_both(uvm):
    both, direct, monotone = (uvm(f"--tol 1e-3 --method {m}") for m in ("both", "direct", "pcpt"))
    assert bounds(both) == bounds(direct) and both["lower_method"] == "direct-bdf2"
    assert both["methods_agree"] and direct["methods_agree"] is direct["lower_pcpt"] is None
    assert (monotone["lower_method"], monotone["lower"]) == ("pcpt", monotone["lower_pcpt"])
    for bound, right in (("lower", 1.67012), ("upper", 6.61864)):
        assert abs(both[f"{bound}_pcpt"] - right) < both[f"{bound}_pcpt_error"] <= 1e-2
        assert abs(monotone[bound] - right) < 1e-3


def test_the_check_reports_what_its_budget_reached(uvm, monkeypatch):
    monkeypatch.setattr("pcpt_petsc.models.book._bounds._CHECK_BUDGET", 0.02)
    prices = uvm("--tol 1e-5")
    assert prices["lower_pcpt_error"] > 1e-4 and prices["methods_agree"]


def test_methods_that_disagree_are_an_error(capsys, monkeypatch):
    def skewed(*given, method, **options):
        found = price(*given, method=method, **options)
        return replace(found, value=found.value + (method == "pcpt"))

    monkeypatch.setattr("pcpt_petsc.models.book._bounds.price", skewed)
    assert main(["uvm", "--tol", "1e-2"]) == 1
    printed = capsys.readouterr()
    assert "disagree on the lower price" in printed.err and not printed.out


@pytest.mark.parametrize("cost", PAPER_TABLE)
def test_the_papers_table(uvm, cost):
    for cells, printed in zip((32, 64, 128, 256), PAPER_TABLE[cost], strict=True):
        prices = uvm(f"{PAPER_MESHES} --switching-cost {cost} --cells {cells} --steps {16 * cells}")
        assert prices["lower"] == pytest.approx(printed, abs=1.2e-3 if cells <= 64 else 3.5e-4)


@pytest.mark.parametrize(
    ("flags", "expected"),
    [
        (
            "--strike 90 110 --rate 0.1 --expiry 0.25 --sigma-min 0.15 --sigma-max 0.25",
            (2.297684, 4.881535),
        ),
        ("--payoff call-spread --rate 0 --sigma-min 0.1 --sigma-max 0.2", (7.815847, 11.20456)),
        ("--payoff call --sigma-min 0 --sigma-max 0.2", (4.877058, 10.450584)),
        ("--payoff digital --sigma-min 0.2 --sigma-max 0.2", (0.532325, 0.532325)),
        ("--payoff forward --rate -1e-2 --spot 50", (-51.005017, -51.005017)),
    ],
)
def test_other_payoffs_and_markets(uvm, flags, expected):
    assert bounds(uvm(flags)) == pytest.approx(expected, abs=1e-4)


@pytest.mark.parametrize("meshes", ["shared", "per-control", "reference"])
def test_every_mesh_gives_a_calls_price_and_greeks(uvm, meshes):
    market = "--payoff call --sigma-min 0.05 --sigma-max 0.2"
    prices = uvm(f"{market} --meshes {meshes} --cells 512 --steps 512")
    assert bounds(prices) == pytest.approx((5.283269, 10.450584), abs=1e-2)
    assert prices["upper_delta"] == pytest.approx(0.636831, abs=1e-3)
    assert prices["upper_gamma"] == pytest.approx(0.018762, abs=1e-4)
    assert prices["upper_error"] is None


def test_meshes_a_control_refine_to_a_tolerance(uvm):
    prices = uvm("--meshes per-control --tol 1e-2")
    assert bounds(prices) == pytest.approx((1.67012, 6.61864), abs=1e-2)


def test_a_digital_at_a_very_low_volatility_gets_a_warning(capsys):
    assert main(["uvm", "--payoff", "digital", "--sigma-min", "0.04", "--tol", "0.1"]) == 0
    assert "larger than its estimate" in capsys.readouterr().err


def test_a_book_is_tighter_than_its_legs(uvm, calendar):
    prices = uvm("--spot 85 --sigma-min 0.1 --sigma-max 0.4 --book", calendar)
    assert bounds(prices) == pytest.approx((2.3269, 10.8437), abs=2e-4)
    gap = prices["leg_by_leg_upper"] - prices["leg_by_leg_lower"]
    assert prices["saving"] == pytest.approx(gap - (prices["upper"] - prices["lower"]))
    assert prices["lower_saving"] > 1 and prices["upper_saving"] > 1


def test_the_command_says_how_it_read_a_book(uvm, capsys, tmp_path):
    path = tmp_path / "trades.csv"
    path.write_text("Seite,Symbol,Qty,Faktor,Los\nS,XYZ 271218C00100000,2,10,7\nB,XYZ,5,,7\n")
    flags = ["--book", str(path), "--as-of", "2026-12-18", "--dividend-yield", "0.05"]
    flags += ["--column", "Seite=side", "--column", "Faktor=multiplier", "--method", "direct"]
    assert main(["uvm", *flags]) == 0
    printed = capsys.readouterr()
    lines = [line.split() for line in printed.out.splitlines()]
    assert ["Seite", "side:"] in [line[:2] for line in lines]
    assert ["call", "0", "20", "-20"] in lines and ["stock", "5", "0", "+5"] in lines
    assert "column Los (7) is not understood" in printed.err
    prices = uvm("", *flags)
    # With the yield equal to the rate, a call at the money is worth S e^(−rT) erf(σ√(T/8)).
    calls = [100 * math.exp(-0.05) * math.erf(sigma / 8**0.5) for sigma in (0.5, 0.3)]
    assert bounds(prices) == pytest.approx([500 - 20 * call for call in calls], abs=2e-4)
    assert (
        prices["net_position"]["call"]["net"] == -20 and prices["columns"][4]["role"] == "unknown"
    )


def test_a_book_that_ends_today_needs_no_solve(uvm, tmp_path):
    path = tmp_path / "book.csv"
    path.write_text("type,strike,expiry,quantity\ncall,90,0,2\nstock,,,-1\n")
    assert bounds(uvm("--book", path)) == (-80, -80)
    assert main(["uvm", "--book", str(path)]) == 0


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--cells 64", "go together"),
        ("--cells 64 --steps 64 --tol 1e-3", "not both"),
        ("--cells 0 --steps 1", "--cells"),
        ("--spot nan", "--spot"),
        ("--sigma-min 0.6", "above --sigma-max"),
        ("--sigma-min 30 --sigma-max 50", "fractions"),
        ("--switching-cost 0.1", "--cells"),
        ("--switching-cost -1", "0 or more"),
        ("--strike 120 80", "lowest and highest"),
        ("--as-of 2026-01-01", "needs --book"),
        ("--multiplier 100", "needs --book"),
        ("--column Side", "HEADING=ROLE"),
        ("--book missing.csv", "no file"),
        ("--plot missing/plot.png", "no folder"),
        ("--plot plot.txt", ".png"),
        ("--tol 1e-12 --budget 0.01", "--budget or --tol"),
    ],
)
def test_impossible_flags_get_a_message(capsys, flags, message):
    assert main(["uvm", "--json", *flags.split()]) in (1, 2)
    printed = capsys.readouterr()
    assert message in printed.err and not printed.out


@pytest.mark.parametrize("flags", [["--cells", "many"], ["--sigma-min", "0.6"]])
def test_an_error_is_printed_once_under_mpirun(mpirun, flags):
    job = mpirun(3, SCRIPT, *flags)
    assert job.returncode != 0
    assert job.stderr.count("error: ") == 1 and "Traceback" not in job.stderr


def test_warnings_are_printed_once_and_leave_json_clean(mpirun):
    flags = f"{PAPER_MESHES} --cells 32 --steps 512 --json -ksp_tipe gmres"
    job = mpirun(2, SCRIPT, *flags.split())
    assert json.loads(job.stdout)["lower"] == pytest.approx(0.8271, abs=1.2e-3)
    assert job.stderr.count("warning: ") == 2 and job.stderr.count("-ksp_tipe") == 1


def test_help_and_doctor_work_without_petsc(mpirun, tmp_path):
    (tmp_path / "petsc4py.py").write_text("raise ImportError('broken on purpose')")
    broken = {"PYTHONPATH": os.pathsep.join([str(tmp_path), CLEAN_ENVIRONMENT["PYTHONPATH"]])}
    helped = mpirun(None, SCRIPT, "--help", env=broken)
    assert helped.returncode == 0 and "--sigma-min" in helped.stdout
    doctor = mpirun(None, "-m", "pcpt_petsc", "doctor", env=broken)
    assert doctor.returncode == 1 and "broken on purpose" in doctor.stdout


def test_a_launcher_of_another_mpi_is_explained(mpirun):
    job = mpirun(None, SCRIPT, env={"MV2_COMM_WORLD_SIZE": "2"})
    assert job.returncode == 1
    assert "another MPI" in job.stderr and "Traceback" not in job.stderr


def test_doctor_checks_two_ranks(mpirun):
    job = mpirun(None, "-m", "pcpt_petsc", "doctor")
    assert job.returncode == 0 and "2 ranks agree" in job.stdout


def test_a_terminated_run_resumes_on_other_ranks(mpirun, uvm, tmp_path):
    size, checkpoint = "--cells 400 --steps 40000", tmp_path / "saved.npz"
    command = [SCRIPT, *size.split(), "--json", "--checkpoint", checkpoint]
    job = launch(None, *command)
    while not checkpoint.exists() and job.poll() is None:
        time.sleep(0.005)
    job.terminate()
    stopped = finish(job)
    assert stopped.returncode == 128 + signal.SIGTERM
    assert "resume" in stopped.stderr and "Traceback" not in stopped.stderr
    resumed = json.loads(mpirun(2, *command).stdout)
    assert bounds(resumed) == pytest.approx(bounds(uvm(size)), abs=1e-9)


def test_the_checkpoint_of_another_book_is_refused(uvm, capsys, calendar, tmp_path):
    checkpoint = tmp_path / "saved.npz"
    flags = ["--tol", "1e-2", "--book", str(calendar), "--checkpoint", str(checkpoint)]
    assert uvm("", *flags) == uvm("", *flags)
    saved = checkpoint.read_bytes()
    calendar.write_text(calendar.read_text().replace("90", "95"))
    assert main(["uvm", *flags]) == 1
    assert "another problem" in capsys.readouterr().err and checkpoint.read_bytes() == saved


@pytest.mark.parametrize("launcher", [[], ["mpirun", "-n", "2"]])
def test_a_terminal_shows_progress(launcher):
    screen, terminal = pty.openpty()
    command = [*launcher, sys.executable, SCRIPT, "--cells", "2000", "--steps", "1000000"]
    job = subprocess.Popen(
        command,
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=terminal,
        env=CLEAN_ENVIRONMENT,
        start_new_session=True,
    )
    os.close(terminal)
    try:
        shown = b""
        while b" s" not in shown:
            shown += os.read(screen, 1000)
    finally:
        job.terminate()
        ended = finish(job, timeout=30)
        os.close(screen)
    assert b"\rcase 1 of 2: step " in shown and b"step" not in ended.stdout


def test_the_plot_is_written_whole(uvm, tmp_path):
    uvm("--tol 1e-2 --plot", tmp_path / "prices.png")
    assert [path.name for path in tmp_path.iterdir()] == ["prices.png"]
    assert (tmp_path / "prices.png").read_bytes().startswith(b"\x89PNG")


def test_text_in_a_csv_cannot_become_a_formula(tmp_path):
    write_csv(tmp_path / "out.csv", ["=name", "value"], [["@SUM(A1)", -1.5], [" +1", 2], ["a", 3]])
    with open(tmp_path / "out.csv", newline="") as file:
        rows = list(csv.reader(file))
    assert rows == [["'=name", "value"], ["'@SUM(A1)", "-1.5"], ["' +1", "2"], ["a", "3"]]
