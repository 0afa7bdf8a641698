"""The commands of docs/your-data.md, on the public files that they name."""

import json
import re
import shlex

import pytest

from explorer.cli import main
from tests.study.helpers import ROOT, measured

approx = pytest.approx
GUIDE = (ROOT / "docs" / "your-data.md").read_text(encoding="utf-8").replace("\\\n", "")
COMMANDS = dict(re.findall(r"^aca-explorer solve (\S+) (.*)", GUIDE, re.MULTILINE))

# From the instruments' software and the sources, or else from dense non-negative fits.
KNOWN = {
    "nmr/IR_bunter.txt": {
        "log_mean": approx(16.45, rel=0.01),
        "main": approx(28, rel=0.1),
        "second": approx(1.6, rel=0.15),
    },
    "nmr/CPMG_bunter.txt": {
        "log_mean": approx(12.9, abs=0.15),
        "phase": approx(-167.6, abs=0.2),
        "rms_residual": approx(91, abs=1),
    },
    "nmr/IR_sandstone.csv": {"rms_residual": approx(0.44, abs=0.15)},
    "nmr/T1IRT2.dat": {
        "log_mean": approx([40, 2.5], rel=0.15),
        "rms_residual": approx(134, rel=0.05),
    },
    "dls/MW002-03.ASC": {"main": approx(67, abs=1), "count": 1},
    "eis/Circuit1_EIS_1.z": {
        "main": approx(0.49e-3, rel=0.03),
        "main_area": approx(46.7, rel=0.005),
        "values": [approx(29.06, abs=0.02), approx(3.1e-6, rel=0.03)],
    },
    "tcspc/Atto550_DNA.txt": {
        "shift": approx(0.117, abs=0.002),
        "weighted_rms": approx(1.05, abs=0.01),  # by σ = √fit; it is 1.08 by σ = √counts
        "main": approx(4.0, rel=0.1),
    },
    "thermal/MOSFET_tim.txt": {
        "values": [approx(0.60685, abs=2e-5)],
        "main": approx(0.27, rel=0.15),
        "rms_residual": approx(2.5e-5, rel=0.03),
    },
}


def test_each_command_has_a_known_answer():
    assert COMMANDS.keys() == KNOWN.keys()


@pytest.mark.slow
@pytest.mark.parametrize("name", KNOWN)
def test_the_known_answer_comes_with_no_false_warning(name, monkeypatch, capsys):
    monkeypatch.chdir(measured(name).parents[1])
    assert main(["solve", name, *shlex.split(COMMANDS[name]), "--json"]) == 0
    found = json.loads(capsys.readouterr().out)
    peak, *others = sorted(found["peaks"], key=lambda peak: -peak["share"])
    found["second"] = others and others[0]["position"]
    found.update(main=peak["position"], main_area=peak["area"], count=len(found["peaks"]))
    found["values"] = [term["value"] for term in found["terms"]]
    assert {key: found[key] for key in KNOWN[name]} == KNOWN[name]
    if name == "nmr/T1IRT2.dat":  # its inversion was imperfect, so the kernel truly does not fit
        assert found["status"] == "NONNEGATIVE_MISFIT"
        assert found["rms_residual"] > 4 * found["sigma"]
        assert not any(peak["established"] for peak in found["peaks"])
    else:
        assert found["warnings"] == []
    if name == "nmr/IR_sandstone.csv":  # the constant trades against the ends of the grid
        assert found["terms"][0]["error"] > 5
