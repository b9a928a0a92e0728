import gc
import os

import matplotlib
import pytest
from hypothesis import settings
from threadpoolctl import threadpool_limits

import geocoloc as gcl
from tests import helpers

matplotlib.use("agg")
gc.set_threshold(200_000)  # Searching all that the libraries made takes a tenth of the time.
settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=60, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session", autouse=True)
def _one_blas_thread():
    """Test workers already fill the cores, and idle BLAS threads would spin against them."""
    import scipy.linalg  # noqa: F401

    with threadpool_limits(1, "blas"):
        yield


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    from matplotlib import pyplot

    pyplot.close("all")


@pytest.fixture(scope="session")
def shared():
    folder = helpers.ROOT / os.environ.get("GEOCOLOC_REAL_DATA", "../shared/data")
    if not folder.is_dir():
        pytest.skip("the real data is not distributed with geocoloc; set GEOCOLOC_REAL_DATA")
    return folder


@pytest.fixture(scope="session")
def sample():
    return gcl.run_study(helpers.SAMPLE / "study.toml", progress=False)


@pytest.fixture
def rules_only(monkeypatch):
    """Findings take most of a small study's time, and change no rule."""
    monkeypatch.setattr("geocoloc.results.tabulate.find", lambda *_: [])


@pytest.fixture
def study(tmp_path):
    return helpers.small_study(tmp_path / "study")


@pytest.fixture
def write(tmp_path):
    def write(name, content, encoding="utf-8"):
        file = tmp_path / name
        file.parent.mkdir(parents=True, exist_ok=True)
        file.write_bytes(content if isinstance(content, bytes) else content.encode(encoding))
        return file

    return write
