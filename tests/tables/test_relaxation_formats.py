"""The files of NMR analysers and correlators, in their layouts but with made-up numbers."""

import pytest

import peelfit as pf
from peelfit._tables import select

GEOSPEC = b"""[GITData]
;* a comment
TestType=7
[Results]
Calibration=2.5E-4
[Data]
X\tY\tReal\tImaginary
0.1\t0.0\t-90.0\t3.0
0.2\t0.0\t-50.0\t2.0
0.4\t0.0\t10.0\t-1.0
"""
ALV = """ALV-7004/USB
Time :\t"14:31:20"
Temperature [K] :\t     298.0
Angle [°]       :\t      90.00000
Mode            :\t"C-CH0/1+1/0"

"Correlation"
  1.00000E-003\t  9.00000E-001\t  8.00000E-001\t  0.00000E+000
  2.00000E-003\t  7.00000E-001\t  6.00000E-001\t  0.00000E+000

"Count Rate"
       0.03906\t     249.07457\t     252.85811\t       0.00000
Monitor Diode\t 152342.31

"Cumulant 2.Order"
FluctuationFreq. [1/ms]\t 6.9967E-001

"StandardDeviation"
  1.00000E-003\t  1.00000E-002
  2.00000E-003\t  2.00000E-002
""".encode("cp1252")


def test_geospec():
    table = pf.read(GEOSPEC)
    (curve,) = select(table)
    assert (curve.x_unit, curve.y.tolist()) == ("ms", [-90, -50, 10])
    assert table.settings == {"kind": "inversion-recovery", "calibration": 2.5e-4}
    assert pf.read(GEOSPEC.replace(b"TestType=7", b"TestType=105")).settings == {}


def test_minispec_is_known_by_its_name_and_numbered_rows():
    rows = b"0\t0.2\t87.0\n1\t0.4\t85.0\n2\t0.6\t83.5\n"
    (curve,) = select(pf.read(rows, name="oil.dps"))
    assert (curve.x.tolist(), curve.x_unit, curve.y[0]) == ([0.2, 0.4, 0.6], "ms", 87)
    assert pf.read(rows.replace(b"2\t0.6", b"7\t0.6"), name="oil.dps").units == ("", "", "")


def test_alv():
    table = pf.read(ALV)
    (curve,) = select(table, sigma="sigma")
    assert curve.y == pytest.approx([0.85, 0.65])
    assert (curve.sigma.tolist(), curve.lines.tolist()) == ([0.01, 0.02], [8, 9])
    assert table.settings == {"kind": "correlogram", "angle": 90, "temperature": 298}
    assert pf.read(ALV, run=2)[2].tolist() == [249.07457]
    (first,) = select(pf.read(ALV.replace(b"C-CH0/1+1/0", b"A-CH0+1")))
    assert first.y.tolist() == [0.9, 0.7]


@pytest.mark.parametrize("content", [GEOSPEC, ALV])
def test_a_file_that_is_cut_short_is_read_or_refused(content):
    for length in range(0, len(content), 7):
        try:
            table = pf.read(content[:length])
        except pf.InputError:
            continue
        assert table.runs
