import io

import matplotlib as mpl
import numpy as np
import pytest
from matplotlib import pyplot

import sweep.plot
from sweep.plot._labels import label, symbol


@pytest.mark.parametrize(
    ("name", "shown"),
    [
        ("beta1", "$β_{1}$"),
        ("Lambda", "$Λ$"),
        ("lambda", "$λ$"),
        ("β", "$β$"),
        ("S_10", "$S_{10}$"),
        ("mu_h", "$μ_{h}$"),
        ("c_1_2", "$c_{1,2}$"),
        ("beta_max", r"$β_{\mathrm{max}}$"),
        ("theta", "$θ$"),
        ("contact_rate", "contact_rate"),
        ("mutation", "mutation"),
        ("_x", "_x"),
    ],
)
def test_names_become_symbols(ax, name, shown):
    assert symbol(name) == shown
    assert ax.text(0, 0, shown).get_window_extent().width > 0


def test_labels_say_what_a_statistic_covers(scan):
    ds = scan(beta=[1, 2]).assign(I_max=1.0, I_tmax=1.0).assign_attrs(time_unit="days")
    assert label(ds, "I_final") == "$I$ at $t$ = 200 (days)"
    assert label(ds, "I_tmax") == "Time of peak $I$ (days)"
    assert label(ds, "I_init") == "$I$(0)"
    assert label(ds.assign_attrs(transient=50.0), "I_max") == "Peak $I$ from $t$ = 50 (days)"


@pytest.mark.parametrize("text", [r"$\nope{$", "5$ and 6$ \\", r"\$x\\$ $"])
def test_users_text_stays_text(scan, ax, text):
    ds = scan(beta=[1, 2], alpha=1.0).assign_attrs(model_name=text, time_unit=text)
    sweep.plot.variable(ds, ax=ax)
    parser = mpl.mathtext.MathTextParser("path")
    for written in (ax.get_title(), ax.get_ylabel()):
        assert text in "".join(chr(glyph[2]) for glyph in parser.parse(written).glyphs)


def test_files_are_small_with_truetype_fonts_and_settings_are_untouched(scan):
    pyplot.get_backend()
    before = dict(mpl.rcParams)
    ds = scan(beta=np.linspace(1.5, 3, 300), sigma=np.linspace(0, 1, 300))
    figure = sweep.plot.threshold_map(ds).figure
    pyplot.close(figure)
    files = {kind: io.BytesIO() for kind in ("pdf", "svg")}
    for kind, file in files.items():
        figure.savefig(file, format=kind)
        assert file.tell() < 300_000
    assert b"/FontFile2" in files["pdf"].getvalue()
    assert b"/Type3" not in files["pdf"].getvalue()
    assert dict(mpl.rcParams) == before
