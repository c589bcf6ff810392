import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


@pytest.fixture(autouse=True)
def _own_folder(tmp_path, monkeypatch):
    """Options come from the working folder and the environment, so each test gets clean ones."""
    monkeypatch.chdir(tmp_path)
    for name in ("ipopt_options", "ipmx_options", "AMPLFUNC", "PYOMO_AMPLFUNC"):
        monkeypatch.delenv(name, raising=False)
