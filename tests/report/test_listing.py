import pytest

import peelfit as pf


def peak(method, **options):
    return pf.maximize(
        lambda mu: -0.5 * ((mu - 3) / 2) ** 2, start={"mu": 1}, method=method, **options
    )


def test_maliks_listing_has_its_six_parts():
    lines = [
        " ".join(line.split()) for line in peak(pf.Malik(steps={"mu": 2})).listing().split("\n")
    ]
    assert lines[:4] == ["mu", "STEPS = 2", "L.F. = 0", "3"]
    assert [line for line in lines[lines.index("") :] if line] == [
        "THE LAST SOLUTION IS SATISFACTORY",
        "3",
        "WIDTH OF LIK. FNCT. =",
        "positive negative",
        "mu 2 -2",
        *("SECOND DERIVATIVES, POSITIVE INCREMENTS", "mu", "mu -0.25"),
        *("SECOND DERIVATIVES, NEGATIVE INCREMENTS", "mu", "mu -0.25"),
        *("ERROR MATRIX", "mu", "mu 4"),
    ]


def test_the_listing_says_what_is_missing():
    assert peak(pf.Malik(iterations=1)).listing().endswith("NO SATISFACTORY SOLUTION WAS REACHED")
    assert "ERROR MATRIX\nNONE" in peak("malik", bounds={"mu": (0, 2)}).listing()


@pytest.mark.parametrize("method", ["shuffle", "hooke-jeeves"])
def test_the_other_methods_list_a_line_for_each_step(method):
    result = peak(method)
    header, *rows = (line.split() for line in result.listing().split("\n"))
    assert header == ["objective", "mu", "step", "mu"]
    assert [row[0] for row in rows] == [step.event for step in result.trace]
    assert rows[0][:3] == ["start", "1", "1"]


def test_the_default_solver_has_no_listing():
    with pytest.raises(pf.InputError, match="keeps no trace"):
        peak(None).listing()
