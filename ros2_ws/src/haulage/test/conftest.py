import json

import pytest
from hypothesis import HealthCheck, settings
from sketches import PIT

from haulage.paths.blocks import surveyed_network
from haulage.paths.surveyor import survey
from haulage.site.geojson import load_site
from haulage.site.truck import load_model

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=40,
    suppress_health_check=[HealthCheck.function_scoped_fixture, HealthCheck.too_slow],
)
settings.load_profile("seeded")


@pytest.fixture(autouse=True)
def own_cache(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))


@pytest.fixture(scope="session")
def load(tmp_path_factory):
    """Read a site from the contents of its file."""

    def read(document):
        path = tmp_path_factory.mktemp("site") / "mine.geojson"
        path.write_text(json.dumps(document))
        return load_site(path)

    return read


@pytest.fixture(scope="session")
def model():
    return load_model("xg90g")


@pytest.fixture(scope="session")
def pit(load):
    return load(PIT)


@pytest.fixture(scope="session")
def pit_survey(pit, model):
    return survey(pit, model)


@pytest.fixture(scope="session")
def pit_network(pit_survey):
    return surveyed_network(pit_survey)


@pytest.fixture
def table(tmp_path):
    """Write a table, and return its path."""

    def write(contents, encoding="utf-8"):
        path = tmp_path / "table.csv"
        path.write_bytes(contents.encode(encoding) if isinstance(contents, str) else contents)
        return path

    return write
