"""The same answers on several ranks and on either engine; and vega and rho from the command."""

import json
import os

import pytest
from conftest import ROOT

from pcpt_petsc._cli.main import main

PROGRAM = f"""
import sys
from dataclasses import replace
sys.path.insert(0, {str(ROOT / "tests")!r})
from terms import with_terms
import pcpt_petsc as pcpt

def build(discount):
    return replace(with_terms("regimes", "shift"), discount=discount)

found = pcpt.sensitivities(build, dict(discount=0.5), at=0.2, cells=30, steps=5)
law = pcpt.distribution(build(0.5), found.solution, 0.2)
if pcpt.is_first_rank():
    print([found["discount"], law.mean(lambda x: x[0])])
"""


def test_ranks_and_engines_agree(mpirun):
    several = mpirun(2, "-c", PROGRAM, timeout=60)
    alone = mpirun(None, "-c", PROGRAM, timeout=60, env=os.environ | {"PCPT_ENGINE": "scipy"})
    assert json.loads(several.stdout) == pytest.approx(json.loads(alone.stdout), rel=1e-8)


def test_the_command_gives_the_vega_and_rho_of_black_and_scholes(capsys):
    main(["uvm", "--payoff", "call", "--method", "direct", "--json"])
    prices = json.loads(capsys.readouterr().out)
    right = {
        "upper_vega": 37.5240,
        "upper_vega_max": 37.5240,
        "upper_vega_min": 0,
        "upper_rho": 41.8905,
    }
    assert {name: prices[name] for name in right} == pytest.approx(right, abs=2e-3)
    assert prices["lower_vega_min"] == pytest.approx(37.9433, abs=2e-3)
