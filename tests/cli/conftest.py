import shlex

import pytest
from click.testing import CliRunner

from sweep._cli.command import main


@pytest.fixture
def cli(tmp_path, monkeypatch):
    """Runs a command line in an empty folder, and checks its exit code."""
    monkeypatch.chdir(tmp_path)

    def invoke(line, code=0):
        result = CliRunner().invoke(main, shlex.split(line), catch_exceptions=False)
        assert result.exit_code == code, result.output
        return result

    return invoke


@pytest.fixture
def drawn(monkeypatch):
    """The main axes of each picture that gets saved, at a resolution that is quick to draw."""
    from sweep.plot._figure import PaperFigure

    axes, save = [], PaperFigure.savefig

    def savefig(figure, *args, **kwargs):
        axes.append(figure.axes[0])
        save(figure, *args, dpi=40, **kwargs)

    monkeypatch.setattr(PaperFigure, "savefig", savefig)
    return axes
