from tests.test_page import stated, words


def test_the_key_writes_what_is_on_screen(user, small_file, tmp_path):
    user.open(small_file)
    browser, out = user.views.browser, tmp_path / "p.svg"
    browser.adjust(start=5.0, duration=5.0, first=2, count=6)
    user.wait()
    user.answers = [out]
    user.keys("Ctrl+P")
    on_screen = {trace.source.name for trace in browser.channels.frame.request.traces}
    assert set(words(out).split("\n")) & set(user.work.state.recording.names) == on_screen
    assert len(on_screen) == 6 and "5.00 s to 10.00 s" in words(out)
    assert stated(out, "µV/mm") == browser.viewing.sensitivities["eeg"]
    assert not browser.viewport.sensitivity and small_file.name not in out.read_text("utf-8")

    parts = user.script.decompose("pca")
    user.script.project_out(parts, [0])
    user.wait()
    user.menu("Page with patient details…", out)
    assert small_file.name in words(out) and "Cleaned; grey: before" in words(out)
    assert 'id="before-0"' in out.read_text("utf-8")
