import shutil
from types import SimpleNamespace

import pytest

import causal_pmar as pmar
from causal_pmar.cli import main
from causal_pmar.formats.gallery import gallery_files


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    """Run a command in a folder that holds the gallery, and `data.csv` for the loan graph."""
    monkeypatch.chdir(tmp_path)
    for path in gallery_files().values():
        shutil.copy(path, tmp_path)
    table = pmar.Simulator(pmar.gallery("loan"), 0, overlap=0.1).sample(300)
    table.to_csv("data.csv", index=False)

    def command(line, *more):
        try:
            status = main([*line.split(), *more])
        except SystemExit as stop:
            status = stop.code
        out, err = capsys.readouterr()
        return SimpleNamespace(status=status, out=out, err=err)

    return command
