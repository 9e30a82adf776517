import os

import matplotlib
import pytest
from browser import CHROMIUM, chromium
from hypothesis import settings

matplotlib.use("Agg")
settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=100)
settings.load_profile("seeded")
os.environ.pop("FORCE_COLOR", None)


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    for item in items:
        if "browser" in item.fixturenames:
            item.add_marker("slow")


@pytest.fixture(scope="module")
def browser(tmp_path_factory):
    if CHROMIUM is None:
        pytest.skip("no Chromium or Chrome is on the PATH")
    with chromium(tmp_path_factory.mktemp("profile")) as opened:
        yield opened
