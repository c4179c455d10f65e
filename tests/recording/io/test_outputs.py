"""What a call may replace, whom its files name, who may read them, and how it fails."""

import os
import subprocess
import sys
import zipfile
from datetime import date

import mne
import numpy as np
import pytest

import megviewer
from megviewer import InputError
from megviewer.cli import main
from simulations.planted import small_eeg

DATA = ["x_raw.fif", "x.edf", "x.bdf", "x.vhdr", "x.set"]
CALLS = {
    **dict.fromkeys(DATA, lambda work, path, **how: work.export(path, **how)),
    "x.html": lambda work, path, **how: work.report(path, **how),
    "x.svg": lambda work, path, **how: work.page(path, **how),
    "x-ica.fif": lambda work, path, **how: work.export_ica(work.decompositions[0], path, **how),
    "x.csv": lambda work, path, **how: work.export_table(work.decompositions[0], path, **how),
    "x.json": lambda work, path, **how: work.save_recipe(path, **how),
    "x.png": lambda work, path, **how: work.figure("spectra", "Cz").save(path, **how),
    "x.megv": lambda work, path, **how: work.save(path, **how),
}
SECRETS = ("Quimby", "Mark", "48151623", "1951")
posix = pytest.mark.skipif(sys.platform != "linux", reason="it needs Linux's modes and limits")


def patient(seed=0):
    raw = small_eeg(seed, seconds=6)
    raw.set_meas_date(1.6e9)
    raw.info["subject_info"] = {
        "first_name": "Mark", "last_name": "Quimby", "his_id": "MRN48151623",
        "birthday": date(1951, 5, 2),
    }  # fmt: skip
    raw.info["description"] = "Routine EEG of M. Quimby"
    raw.annotations.append([1, 2], 0.5, ["Patient: Quimby, born 02.05.1951", "BAD Quimby moves"])
    return raw


def worked_on(source):
    work = megviewer.open(source)
    work.annotate(3, 0, "QUIMBY wakes")
    work.project_out(work.decompose("pca", n_components=2), [0], band=(None, None))
    return work


@pytest.fixture(scope="module")
def works(tmp_path_factory):
    folder = tmp_path_factory.mktemp("sources")
    for seed in (0, 1):
        patient(seed).save(folder / f"{seed}_raw.fif")
    (folder / "0_raw.fif").chmod(0o600)
    return [worked_on(folder / f"{seed}_raw.fif") for seed in (0, 1)]


def contents(folder):
    return {file.name: file.read_bytes() for file in folder.iterdir()}


def text_in(folder):
    """MATLAB's files hold two bytes a letter."""
    return b"".join(contents(folder).values()).replace(b"\0", b"").decode("latin-1").lower()


@pytest.mark.slow
@pytest.mark.parametrize("name", CALLS)
def test_only_our_own_output_from_the_same_source_is_replaced_unasked(works, tmp_path, name):
    write, path = CALLS[name], tmp_path / name
    write(works[0], path)
    write(works[0], path)
    for change in (None, b"a person's own"):
        if change:
            path.write_bytes(change)
        before = contents(tmp_path)
        with pytest.raises(InputError, match="allow overwriting"):
            write(works[0] if change else works[1], path)
        assert contents(tmp_path) == before
    write(works[1], path, overwrite=True)
    assert path.read_bytes() != change
    with pytest.raises(InputError, match="exists"):
        write(works[1], path, overwrite=False)


@pytest.mark.parametrize("name, other", [("x.vhdr", "x.eeg"), ("x.set", "x.fdt")])
def test_a_strangers_file_is_no_companion(works, tmp_path, name, other):
    (tmp_path / other).write_bytes(b"another night")
    with pytest.raises(InputError, match=f"{other} exists"):
        works[0].export(tmp_path / name)
    assert contents(tmp_path) == {other: b"another night"}


@pytest.mark.parametrize("name", sorted(CALLS.keys() - {*DATA}))
def test_no_document_takes_the_place_of_a_recording(works, tmp_path, name):
    (tmp_path / "b.edf").write_bytes(b"another patient")
    with pytest.raises(InputError, match="[Ee]nd (it )?in"):
        CALLS[name](works[0], tmp_path / "b.edf", overwrite=True)
    assert contents(tmp_path) == {"b.edf": b"another patient"}


@pytest.mark.parametrize("name", sorted(CALLS.keys() - {"x.megv"}))
def test_nothing_names_the_patient(works, tmp_path, name):
    said = CALLS[name](works[0], tmp_path / name)
    assert not [secret for secret in ("quimby", "48151623") if secret in text_in(tmp_path)]
    if name in DATA or "ica" in name:
        assert "birth date are left out" in said[-1]
    if name in DATA:
        back = megviewer.open(tmp_path / name).to_mne()
        assert not back.info["subject_info"]
        told = " | ".join(back.annotations.description).replace("\\1", ",")
        assert "Patient: [patient], born [patient]" in told and "BAD [patient] moves" in told


def test_nor_does_what_is_locked_to_an_event_with_the_name(tmp_path):
    raw = patient()
    raw.annotations.append(np.arange(0.5, 5, 0.5), 0, "Quimby taps")
    work = megviewer.open(raw)
    work.keep_only(work.decompose("jd", event="Quimby taps", tmax=0.2, n_pcs=3), [0])
    assert "“[patient] taps”" in work.save_recipe(tmp_path / "x.json")[-1]
    for name in DATA:
        assert "“[patient] taps”" in work.export(tmp_path / name)[-1]
    work.page(tmp_path / "page.svg")
    (tmp_path / "methods.txt").write_text(work.methods_text(), encoding="utf-8")
    work.average("Quimby taps").save(tmp_path / "all-ave.fif")
    work.decompositions[0].average(0).save(tmp_path / "one-ave.fif")
    assert work.average("Quimby taps", identify=True).info["subject_info"]["last_name"] == "Quimby"
    work.report(tmp_path / "x.html")
    for name in ("x.svg", "x.csv"):
        work.figure("averages", "Cz", event="Quimby taps").save(tmp_path / name)
    assert "quimby" not in text_in(tmp_path) and text_in(tmp_path).count("[patient] taps") >= 3


def test_our_own_words_stay_where_they_are_also_a_name(tmp_path):
    work = worked_on(patient())
    work.mark_bad("Cz")
    work.report(tmp_path / "x.html")
    assert (
        "mark cz as bad" in text_in(tmp_path)
        and "“[patient] wakes”".encode() in (tmp_path / "x.html").read_bytes()
    )


@pytest.mark.parametrize("name", DATA)
def test_every_format_names_the_patient_when_asked(works, tmp_path, name):
    assert "names the patient" in works[0].export(tmp_path / name, identify=True)[-1]
    back = megviewer.open(tmp_path / name).to_mne()
    assert all(secret in str(dict(back.info["subject_info"])) for secret in SECRETS)
    assert any("QUIMBY wakes" in text for text in back.annotations.description)


@pytest.mark.parametrize("identify", [False, True])
def test_data_that_are_saved_inside_a_workspace(tmp_path, identify):
    work = worked_on(patient())
    work.unannotate(1, "Patient: Quimby, born 02.05.1951")
    work.unmark_span(2.1)
    work.save(tmp_path / "w.megv", identify=identify)
    with zipfile.ZipFile(tmp_path / "w.megv") as archive:
        held = b"".join(map(archive.read, archive.namelist())).lower()
    assert (b"quimby" in held) == identify
    again = megviewer.open(tmp_path / "w.megv")
    assert not any(step.problem for step in again.history)
    assert len(again.to_mne().annotations) == len(work.to_mne().annotations)
    np.testing.assert_allclose(again.to_mne().get_data(), work.to_mne().get_data(), atol=1e-15)


def test_the_command_says_which_it_did(tmp_path, capsys):
    patient().save(source := tmp_path / "a_raw.fif")
    for more, words in (([], "are left out"), (["--identify"], "names the patient")):
        out = tmp_path / f"{len(more)}_raw.fif"
        assert main(["clean", str(source), "-o", str(out), *more]) == 0
        assert words in capsys.readouterr().out
        assert bool(mne.io.read_info(out)["subject_info"]) == bool(more)


@posix
@pytest.mark.parametrize("name", CALLS)
def test_a_file_is_no_more_open_than_its_source(works, tmp_path, name):
    for _ in range(2):
        CALLS[name](works[0], tmp_path / name, overwrite=True)
        assert {file.stat().st_mode & 0o777 for file in tmp_path.iterdir()} == {0o600}
        (tmp_path / name).chmod(0o644)


@posix
@pytest.mark.parametrize("source, wanted", [(0o444, 0o644), (0o640, 0o640), (0o666, 0o664)])
def test_and_no_more_closed_than_it_must_be(tmp_path, source, wanted):
    small_eeg(seconds=2).save(tmp_path / "a_raw.fif")
    (tmp_path / "a_raw.fif").chmod(source)
    before = os.umask(0o002)
    try:
        megviewer.open(tmp_path / "a_raw.fif").export(tmp_path / "x.edf")
    finally:
        os.umask(before)
    assert (tmp_path / "x.edf").stat().st_mode & 0o777 == wanted


def run(code, folder):
    return subprocess.run([sys.executable, "-c", code], cwd=folder, capture_output=True, text=True)


def test_what_a_killed_program_left_goes_with_the_next_write(works, tmp_path):
    code = """
import os
from megviewer.recording.files.safe_write import replacing
with replacing("x.edf") as scratch:
    scratch.write_text("half a recording")
    os._exit(9)
"""
    assert run(code, tmp_path).returncode == 9 and len(list(tmp_path.iterdir())) == 1
    works[0].export(tmp_path / "y.edf")
    assert list(contents(tmp_path)) == ["y.edf"]


@pytest.mark.slow
@posix
def test_a_full_disk_and_a_limit_on_memory_give_errors_of_ours(tmp_path):
    code = """
import resource, signal
import matplotlib.backends.backend_pdf, mne, numpy as np, psutil
import megviewer

def refusal(job):
    try:
        job()
    except megviewer.InputError as error:
        print(error)

x = np.random.default_rng(0).normal(0, 1e-5, (2, 20_000))
work = megviewer.open(mne.io.RawArray(x, mne.create_info(["a", "b"], 100, "eeg"), verbose=False))
figure = work.figure("spectra", "a")
figure.save("fonts.pdf")
signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
resource.setrlimit(resource.RLIMIT_FSIZE, (2000, 2000))
for name in ("f.pdf", "f.png", "f.svg", "f.csv"):
    refusal(lambda: figure.save(name))
refusal(lambda: work.page("p.pdf"))
for name in ("x_raw.fif", "x.edf", "x.set", "x.vhdr"):
    refusal(lambda: work.export(name))
refusal(lambda: work.save("w.megv"))
refusal(lambda: work.report("r.html"))
for rate in (25_600, 102_400):  # 80 MB, which is not checked beforehand, and 330 MB
    work.resample(rate)
    resource.setrlimit(resource.RLIMIT_AS, (psutil.Process().memory_info().vms + 6 * 10**7, -1))
    refusal(work.to_mne)
    resource.setrlimit(resource.RLIMIT_AS, (-1, -1))
"""
    done = run(code, tmp_path)
    lines = done.stdout.splitlines()
    assert done.returncode == 0 and len(lines) == 13, done.stdout + done.stderr
    assert all("could not be written" in line for line in lines[:11])
    assert "not enough free memory" in lines[11] and "0.1 GB is free" in lines[12]
    assert list(contents(tmp_path)) == ["fonts.pdf"]


@pytest.mark.parametrize("how", ["keep_span", "sparing", "band"])
def test_an_ica_that_would_differ_from_the_workspace_is_refused(tmp_path, how):
    work = megviewer.open(small_eeg(seconds=10))
    parts = work.decompose("sobi", n_components=3)
    options = (
        {"sparing": True} if how == "sparing" else {"band": (1 if how == "band" else None, None)}
    )
    work.project_out(parts, [0], **options)
    if how == "keep_span":
        work.keep_span(2, 3)
    with pytest.raises(InputError, match="cannot express"):
        work.export_ica(parts, tmp_path / "x-ica.fif")
