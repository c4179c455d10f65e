"""The patient, the start and bad channels, in the fields and comments of each format."""

from dataclasses import replace
from datetime import UTC, date, datetime

import edfio
import mne
import numpy as np
import pytest
import scipy.io

import megviewer
from megviewer.documents.exporting import for_export
from megviewer.recording.io import export
from megviewer.task import QUIET
from simulations.planted import as_epochs, as_raw
from tests.recording.edf_files import three, write_edf
from tests.recording.opened import Opened, counts

FORMATS = ["x_raw.fif", "x.edf", "x.bdf", "x.vhdr", "x.set"]
PATIENT = {
    "his_id": "MCH-0234567",
    "first_name": "Haagse",
    "last_name": "Harry",
    "birthday": date(1951, 5, 2),
    "sex": 2,
}
ODD_NAMES = ["Fp1", "F ", "A, B", "A", "B", 'say "x".', "Schläfe", "a name of many, many letters"]


def recording(names=("Fz", "Cz", "Pz")):
    return as_raw(1e-6 * counts(400, len(names)), names=list(names))


def written(instance, path, patient):
    """By the writer alone, whatever an export would withhold from it. Gives the losses."""
    data = for_export(megviewer.open(instance)._model.state, QUIET)
    info = data.info.copy()
    info["subject_info"] = patient
    data, writer = replace(data, info=info), export.writer_for(path)
    writer.write(data, path)
    return " ".join(writer.losses(data, path))


def patched(path, at, content):
    old = path.read_bytes()
    path.write_bytes(old[:at] + content + old[at + len(content) :])
    return path


def edf_with(tmp_path, at, content):
    return patched(write_edf(tmp_path / "in.edf", three(400), kind="C"), at, content)


@pytest.mark.parametrize(
    "field, expected",
    [
        (b"MCH-0234567 F 02-MAY-1951 Haagse_Harry", PATIENT),
        (b"MCH-0234567 f 02-May-1951 Haagse Harry", PATIENT),
        (b"X X X X", None),
        (b"", None),
        (b"0 X 25-JUN-1985 No_Name", {"his_id": "0", "birthday": date(1985, 6, 25)}),
        (b"X M X X weight=71.5", {"sex": 1, "weight": 71.5}),
        (b"X X X Jan_van_der_Berg", {"last_name": "Jan van der Berg"}),
        ("Müller, Jörg 12.03.1961 m".encode("latin-1"), {"last_name": "Müller, Jörg 12.03.1961 m"}),
        ("Müller".encode(), {"last_name": "Müller"}),
        (b"pat01\0\0", {"his_id": "pat01"}),
    ],
)
def test_all_of_an_edfs_patient_field_is_read(tmp_path, field, expected):
    info = Opened(edf_with(tmp_path, 8, field.ljust(80))).recording.info
    assert info["subject_info"] == expected


def test_eeglabs_subject_is_read(tmp_path):
    written(recording(), tmp_path / "x.set", None)
    fields = {k: v for k, v in scipy.io.loadmat(tmp_path / "x.set").items() if k[0] != "_"}
    scipy.io.savemat(tmp_path / "x.set", fields | {"subject": "Jörg M."}, appendmat=False)
    assert Opened(tmp_path / "x.set").recording.info["subject_info"] == {"his_id": "Jörg M."}


@pytest.mark.parametrize("name", FORMATS)
def test_the_patient_is_written_only_if_the_writer_is_given_one(tmp_path, name):
    raw = recording()
    raw.info["subject_info"] = PATIENT
    written(raw, tmp_path / name, None)
    assert not Opened(tmp_path / name).recording.info["subject_info"]
    assert not any(b"Harry" in file.read_bytes() for file in tmp_path.iterdir())
    written(raw, tmp_path / f"named-{name}", PATIENT)
    assert Opened(tmp_path / f"named-{name}").recording.info["subject_info"] == PATIENT


@pytest.mark.parametrize("name", FORMATS)
@pytest.mark.parametrize("last_name", ['Łęcka & "山田"', "Featherstonehaugh" * 5])
def test_any_name_comes_back_or_its_change_is_listed(tmp_path, name, last_name):
    patient = PATIENT | {"last_name": last_name}
    lost = written(recording(), tmp_path / name, patient)
    back = Opened(tmp_path / name).recording.info["subject_info"]
    assert (back == patient) != ("name or the ID changes" in lost)
    assert (back == patient) != name.endswith("df")
    assert (back["his_id"], back["birthday"]) == (PATIENT["his_id"], PATIENT["birthday"])


def test_other_programs_find_the_patient_in_an_edf(tmp_path):
    written(recording(), tmp_path / "x.edf", PATIENT)
    seen = edfio.read_edf(tmp_path / "x.edf").patient
    assert (seen.code, seen.sex, seen.name) == ("MCH-0234567", "F", "Haagse_Harry")
    assert mne.io.read_raw(tmp_path / "x.edf").info["subject_info"] == PATIENT


@pytest.mark.parametrize("year", [1925, 1979, 1984, 2020, 2090])
def test_an_edf_keeps_any_start(tmp_path, year):
    start = datetime(year, 3, 12, 14, 32, 5, tzinfo=UTC)
    lost = " ".join(megviewer.open(recording().set_meas_date(start)).export(tmp_path / "x.edf"))
    assert Opened(tmp_path / "x.edf").recording.began == start
    assert ("date" in lost) == (year < 1970)
    by_mne = mne.io.read_raw(tmp_path / "x.edf").info["meas_date"]
    assert by_mne == (start if year >= 1970 else start.replace(1985, 1, 1))


@pytest.mark.parametrize("stated", [b"01.01.8500.00.00", b"01.01.8514.32.05", b"12.01.0014.32.05"])
def test_a_withheld_date_stays_withheld(tmp_path, stated):
    work = megviewer.open(edf_with(tmp_path, 88, b"Startdate X X X X".ljust(80) + stated))
    work.export(tmp_path / "x.edf")
    header = (tmp_path / "x.edf").read_bytes()
    assert header[88:100] == b"Startdate X " and header[168:184] == b"01.01.85" + stated[8:]
    for name in ("x_raw.fif", "x.vhdr"):
        lost = " ".join(work.export(tmp_path / name))
        assert mne.io.read_raw(tmp_path / name).info["meas_date"] is None
        assert ("time of day is lost" in lost) == stated.endswith(b"05")


def test_fif_keeps_the_fraction_of_an_edfs_start(tmp_path):
    start = datetime(2020, 3, 12, 14, 32, 5, 250_000, UTC)
    megviewer.open(recording().set_meas_date(start)).export(tmp_path / "x.edf")
    megviewer.open(tmp_path / "x.edf").export(tmp_path / "x_raw.fif")
    assert mne.io.read_raw(tmp_path / "x_raw.fif").info["meas_date"] == start


@pytest.mark.parametrize("name", FORMATS)
@pytest.mark.parametrize("rows", [[2], [3, 4], [1, 5, 6, 7], list(range(1, 200))])
def test_bad_channels_reopen_as_bad(tmp_path, name, rows):
    names = [*ODD_NAMES, *(f"E{k}" for k in range(max(rows) - 6))]
    work = megviewer.open(recording(names))
    work.filter(1, None)
    work.mark_bad([names[row] for row in rows])
    work.export(tmp_path / name)
    back = Opened(tmp_path / name).recording
    assert back.rows(back.info["bads"]) == rows


@pytest.mark.parametrize("name", ["x.vhdr", "x.set"])
def test_bad_channels_of_trials_reopen_as_bad(tmp_path, name):
    work = megviewer.open(as_epochs(1e-6 * counts(400).reshape(4, 3, 100)))
    work.mark_bad("1")
    work.export(tmp_path / name)
    assert Opened(tmp_path / name).recording.info["bads"] == ["1"]


def with_former_note(path, names, note):
    """As version 0.1 wrote it: one line, which in EDF runs on through the transducer fields."""
    megviewer.open(recording(names)).export(path)
    if path.suffix == ".edf":
        text = note.replace("ä", "a").replace("Ö", "O")[: 80 * len(names)]
        patched(path, 256 + 16 * (len(names) + 1), text.encode())
    elif path.suffix == ".vhdr":
        path.write_text(path.read_text("utf-8") + note + "\n", "utf-8")
    else:
        fields = {k: v for k, v in scipy.io.loadmat(path).items() if k[0] != "_"}
        scipy.io.savemat(path, fields | {"comments": note}, appendmat=False)
    return Opened(path)


@pytest.mark.parametrize("name", ["x.edf", "x.vhdr", "x.set"])
@pytest.mark.parametrize("history", ["", "MEGViewer 0.1.0: rank 3 left. Average reference. "])
def test_the_note_of_version_0_1_is_read(tmp_path, name, history):
    rows = [0, 2, 5, 6, 7]
    note = f"{history}Bad channels: {', '.join(ODD_NAMES[row] for row in rows)}."
    back = with_former_note(tmp_path / name, ODD_NAMES, note)
    assert back.recording.rows(back.recording.info["bads"]) == rows
    assert "bad channels" not in back.said


@pytest.mark.parametrize(
    "note, bads",
    [
        ("MEGViewer 0.1.0: " + "x" * 283 + ". Bad channels: C3, C3-A2.", ["C3"]),
        ("MEGViewer 0.1.0: " + "x" * 285 + ". Bad channels: C3-A2.", []),
        ("Bad channels: C3, Ö1.", ["C3"]),
    ],
    ids=["cut after a name", "cut within a name", "two names with one spelling"],
)
def test_an_unclear_note_marks_no_wrong_channel(tmp_path, note, bads):
    back = with_former_note(tmp_path / "x.edf", ["C3", "C3-A2", "O1", "Ö1"], note)
    assert back.recording.info["bads"] == bads
    assert "may be bad" in back.said


def test_fif_keeps_texts_beyond_latin_1(tmp_path):
    texts = ["Łódź 頭", "R&amp;D", "a:b 😴"]
    raw = recording().set_annotations(mne.Annotations([0.5, 1, 1.5], 0, texts))
    work = megviewer.open(raw)
    work.filter(1, 40)
    work.export(tmp_path / "x_raw.fif")
    back = mne.io.read_raw(tmp_path / "x_raw.fif")
    assert list(back.annotations.description) == list(raw.annotations.description) == texts
    assert "1–40 Hz" in back.info["description"]
    epochs = mne.Epochs(raw, np.array([[100, 0, 1]]), {"頭": 1}, baseline=None, preload=True)
    megviewer.open(epochs).export(tmp_path / "x-epo.fif")
    megviewer.open(epochs.average()).export(tmp_path / "x-ave.fif")
    assert mne.read_epochs(tmp_path / "x-epo.fif").event_id == {"頭": 1}
    assert mne.read_evokeds(tmp_path / "x-ave.fif")[0].comment == "頭"


def test_eeglabs_ref_follows_the_last_reference(tmp_path):
    def ref(work, name):
        work.export(tmp_path / name)
        return scipy.io.loadmat(tmp_path / name, simplify_cells=True)["ref"]

    work = megviewer.open(recording())
    assert ref(work, "a.set") == "common"
    work.average_reference()
    work.filter(1, None)
    assert ref(work, "b.set") == "average"
    work = megviewer.open(tmp_path / "b.set")
    assert ref(work, "c.set") == "average"
    work.set_reference("Cz")
    assert ref(work, "d.set") == "common"
    projected = recording().set_eeg_reference(projection=True).apply_proj()
    assert ref(megviewer.open(projected), "e.set") == "average"
