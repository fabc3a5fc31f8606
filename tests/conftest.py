import os
from pathlib import Path

import pytest
from hypothesis import settings

from peelfit._kernels.first_run import compiling_at_once

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=50, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session", autouse=True)
def compiled_from_the_start():
    """Or a fit could change its rounding between two calls, when the engine gets compiled."""
    with compiling_at_once():
        yield


@pytest.fixture(scope="session")
def shared_data():
    """The folder of reference data, which lies beside the checkout."""
    folder = Path(__file__).resolve().parents[2] / "shared" / "data"
    if not folder.is_dir():
        stop = pytest.fail if os.environ.get("CI") == "true" else pytest.skip
        stop("the reference data are not at ../shared/data")
    return folder
