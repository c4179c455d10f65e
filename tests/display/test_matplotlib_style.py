import matplotlib

import megviewer
from simulations.planted import small_eeg


def test_a_users_matplotlib_style_changes_no_picture_and_stays_theirs(tmp_path):
    raw = small_eeg(seconds=4)
    raw.rename_channels(lambda name: f"_${name}^$")  # not valid as a formula
    work = megviewer.open(raw)
    figure = work.figure("spectra", raw.ch_names[:3])
    style = {"font.size": 30, "axes.grid": True, "axes.facecolor": "k", "text.usetex": True}
    for name, settings in (("plain", {}), ("styled", style)):
        with matplotlib.rc_context(settings):
            figure.save(tmp_path / f"{name}.png")
            work.report(tmp_path / f"{name}.html")
            assert {key: matplotlib.rcParams[key] for key in settings} == settings
    for ending in ("png", "html"):
        plain, styled = (tmp_path / f"{name}.{ending}" for name in ("plain", "styled"))
        assert plain.read_bytes() == styled.read_bytes()
