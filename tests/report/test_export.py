import csv
import io
import json
import math

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from peelfit import FitWarning
from peelfit._report.export import to_csv, to_json


def test_json_is_strict_and_numbered():
    text = to_json(
        {
            "matrix": np.array([[1.0, np.nan], [-np.inf, 2.0]]),
            "scalars": (np.float32(0.5), np.int64(3), np.True_, math.inf),
            "warning": FitWarning("code", "Take care."),
        }
    )
    assert json.loads(text) == {
        "format": 1,
        "matrix": [[1.0, None], [None, 2.0]],
        "scalars": [0.5, 3, True, None],
        "warning": {"code": "code", "message": "Take care."},
    }


@given(st.floats(allow_nan=False, allow_infinity=False))
def test_no_digit_is_lost(number):
    assert json.loads(to_json({"v": np.float64(number)}))["v"] == number
    assert float(to_csv(["v"], [[np.float64(number)]]).split()[1]) == number


def test_a_spreadsheet_takes_text_for_text_and_numbers_for_numbers():
    text = to_csv(["=A1", "b"], [["@name", -1.5], [" +1", math.nan], ['a,"b"\rc', None]])
    assert list(csv.reader(io.StringIO(text))) == [
        ["'=A1", "b"],
        ["'@name", "-1.5"],
        ["' +1", ""],
        ['a,"b"\nc', ""],
    ]
