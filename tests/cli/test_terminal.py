import os
import subprocess
import sys

import pytest

import sweep
from sweep._errors import warn


def python(*arguments, **kwargs):
    return subprocess.run([sys.executable, *arguments], stderr=subprocess.PIPE, **kwargs)


def failing(monkeypatch, action):
    monkeypatch.setattr(sweep, "run", lambda *args, **kwargs: action(), raising=False)


def throw(error):
    raise error


def test_help_imports_no_numerical_library():
    done = python("-X", "importtime", "-m", "sweep", "run", "--help", stdout=subprocess.PIPE)
    assert b"Usage: sweep run" in done.stdout
    assert b" click" in done.stderr
    assert b"numpy" not in done.stderr


def test_version(cli):
    assert cli("--version").stdout == f"episweep {sweep.__version__}\n"


def test_a_warning_is_one_plain_line(cli, monkeypatch):
    import xarray as xr

    failing(monkeypatch, lambda: warn("3 cells are\nflagged.") or xr.Dataset())
    assert cli("run sir").stderr == "warning: 3 cells are flagged.\n"


@pytest.mark.parametrize(("flags", "advice"), [("-o a.nc", "to resume"), ("", "Nothing was saved")])
def test_ctrl_c_says_how_to_go_on(cli, monkeypatch, flags, advice):
    failing(monkeypatch, lambda: throw(KeyboardInterrupt))
    assert advice in cli(f"run sir {flags}", 130).stderr


def test_a_system_error_is_short(cli, monkeypatch):
    failing(monkeypatch, lambda: throw(OSError(28, "No space left on device", "a.nc")))
    assert cli("run sir", 2).stderr == "error: a.nc: No space left on device\n"


def test_a_fault_of_ours_is_not_passed_off_as_bad_input(cli, monkeypatch):
    failing(monkeypatch, lambda: throw(RuntimeError("bug")))
    with pytest.raises(RuntimeError, match="bug"):
        cli("run sir")


SPEAKER = """
import sys
from sweep._cli.command import main
from sweep._cli.terminal import say

@main.command()
def speak():
    say("\\u03b2" * 3)
    say("still working", err=True)

main(["speak"])
"""


def test_a_terminal_without_greek():
    env = os.environ | {"PYTHONIOENCODING": "cp1252"}
    done = python("-c", SPEAKER, stdout=subprocess.PIPE, env=env)
    assert (done.returncode, done.stdout.strip()) == (0, rb"\u03b2" * 3)


def test_work_goes_on_after_the_reader_has_left():
    reader, writer = os.pipe()
    os.close(reader)
    done = python("-c", SPEAKER, stdout=writer)
    os.close(writer)
    assert (done.returncode, done.stderr.strip()) == (0, b"still working")
