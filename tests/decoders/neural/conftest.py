import pytest

from tests.decoders.neural.support import shrink_training


@pytest.fixture(autouse=True)
def _small_and_on_one_thread(monkeypatch):
    shrink_training(monkeypatch)
