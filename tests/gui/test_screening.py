from simulations.planted import small_eeg

FIND = "Find bad channels and spans"


def test_what_is_found_is_named_and_marked_in_one_step(user, tmp_path):
    raw = small_eeg()
    raw._data[2] = 0
    raw._data[5, 3000] = 0.5
    raw.save(tmp_path / "broken_raw.fif")
    user.open(tmp_path / "broken_raw.fif")
    user.menu(FIND)
    assert f"{raw.ch_names[2]} (flat" in user.notice and "glitch at 15.00 s" in user.notice
    assert not user.work.history.entries
    assert user.window.status.notice.accept.text() == "Mark as bad"
    user.click(user.window.status.notice.accept)
    assert user.work.state.bads == {raw.ch_names[2]}
    assert user.work.state.marked.tolist() == [[3000, 3001]]
    user.menu(FIND)
    assert user.notice.startswith("No bad channel or span was found")
    user.menu("Undo")
    assert not user.work.history.entries


def test_bridged_electrodes_are_named(user, tmp_path):
    raw = small_eeg()
    raw._data[3] = raw._data[2]
    raw.save(tmp_path / "bridged_raw.fif")
    user.open(tmp_path / "bridged_raw.fif")
    user.menu(FIND)
    assert f"{raw.ch_names[2]} (bridged: the same signal as {raw.ch_names[3]})" in user.notice
