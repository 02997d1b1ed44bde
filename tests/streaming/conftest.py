import pytest

from tests.streaming.tables import long_table


@pytest.fixture
def long_csv(tmp_path):
    long_table(240).to_csv(tmp_path / "long.csv", index=False)
    return tmp_path / "long.csv"
