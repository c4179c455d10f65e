from simulations.room import small_meg


def test_a_refusal_stays_in_the_form_and_the_step_is_then_done(user, tmp_path):
    small_meg().save(tmp_path / "meg_raw.fif")
    user.open(tmp_path / "meg_raw.fif")
    user.menu("Maxwell filter…")
    dialog = user.window.editing.dialog
    user.click(dialog.buttons.buttons()[0])
    assert "Lower the inner order" in dialog.form.problem.text() and not user.work.state.effects
    dialog.form.set_values({"int_order": 4, "origin": (0, 0, 0.04)})
    user.click(dialog.buttons.buttons()[0])
    assert user.window.editing.dialog is None
    assert user.work.state.effects[0].sentence.startswith("Maxwell filter, SSS")
    user.menu("Regress out…")
    user.click(user.window.editing.dialog.buttons.buttons()[0])
    assert user.work.state.effects[1].sentence == "Regress out 3 reference sensors"
