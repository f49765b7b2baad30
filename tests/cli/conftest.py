import json
from typing import NamedTuple

import pytest

from geomedian.cli._main import main


class Run(NamedTuple):
    status: int
    out: str
    err: str

    @property
    def json(self):
        assert self.status == 0, self.err
        return json.loads(self.out)


@pytest.fixture
def run(capsys, tmp_path, monkeypatch):
    """The command, in an empty folder."""
    monkeypatch.chdir(tmp_path)

    def call(*arguments):
        return Run(main([str(argument) for argument in arguments]), *capsys.readouterr())

    return call
