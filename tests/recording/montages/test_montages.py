"""Each built-in montage against its definition, written out here."""

import gc
import weakref

import mne
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from megviewer import InputError
from megviewer.recording import montages
from megviewer.recording.montages import Derivation
from tests.recording.montages.montage_cases import (
    OLD,
    TEN_TWENTY,
    V,
    assert_as_named,
    assert_same,
    page,
    planted,
    raw_of,
    recording_of,
    traces,
    values,
)

LT, RT = "Fp1-F7 F7-T7 T7-P7 P7-O1", "Fp2-F8 F8-T8 T8-P8 P8-O2"
LP, RP, MID = "Fp1-F3 F3-C3 C3-P3 P3-O1", "Fp2-F4 F4-C4 C4-P4 P4-O2", "Fz-Cz Cz-Pz"
FRONT, FRONTAL = "F7-Fp1 Fp1-Fp2 Fp2-F8", "F7-F3 F3-Fz Fz-F4 F4-F8"
CENTRAL, PARIETAL = "T7-C3 C3-Cz Cz-C4 C4-T8", "P7-P3 P3-Pz Pz-P4 P4-P8"
BACK = "P7-O1 O1-O2 O2-P8"
DEFINITIONS = {
    "Longitudinal LB-18.1": [LT, LP, MID, RP, RT],
    "Longitudinal LB-18.2": [MID, LP, RP, LT, RT],
    "Longitudinal bipolar": [LT, RT, LP, RP, MID],
    "Transverse TB-18.1": [FRONT, FRONTAL, CENTRAL, PARIETAL, BACK],
    "Transverse TB-18.2": ["Fp1-Fp2", FRONTAL, f"A1-T7 {CENTRAL} T8-A2", PARIETAL, "O1-O2", MID],
    "Transverse bipolar": [FRONT, FRONTAL, f"A1-T7 {CENTRAL} T8-A2", PARIETAL, BACK],
    "Same-side ear": [
        "F7-A1 T7-A1 P7-A1",
        "F8-A2 T8-A2 P8-A2",
        "Fp1-A1 F3-A1 C3-A1 P3-A1 O1-A1",
        "Fp2-A2 F4-A2 C4-A2 P4-A2 O2-A2",
        "Fz-ears Cz-ears Pz-ears",
    ],
    "Cz reference": [
        "F7-Cz T7-Cz P7-Cz",
        "F8-Cz T8-Cz P8-Cz",
        "Fp1-Cz F3-Cz C3-Cz P3-Cz O1-Cz",
        "Fp2-Cz F4-Cz C4-Cz P4-Cz O2-Cz",
        "Fz-Cz Pz-Cz",
        "A1-Cz A2-Cz",
    ],
}
ROUTINE = ["ECG", *TEN_TWENTY, "A1", "A2"]


def to_own_ear(**more):
    ears = {site: "A2" if site[-1] in "2468" or site == "Pz" else "A1" for site in TEN_TWENTY}
    return planted({f"EEG {s}-{ear}": V[s] - V[ear] for s, ear in ears.items()} | more)


@pytest.mark.parametrize("name", DEFINITIONS)
@pytest.mark.parametrize("form", ["{}", "EEG {}-Ref", "{}.", "{}:G2", "EEG {} − LE"])
def test_a_montage_equals_its_definition(name, form):
    old = "EEG" in form
    spelt = {s: form.format(OLD.get(s, s).upper() if old else s) for s in ROUTINE} | {"ECG": "ECG"}
    recording = planted({spelt[site]: V[site] for site in ROUTINE})
    expected = " | ".join([*DEFINITIONS[name], "ECG"])
    for new in OLD if old else ():
        expected = expected.replace(new, OLD[new])
    assert page(recording, name) == expected
    assert_as_named(values(recording, name))
    assert name in montages.offered(recording) and len(name) <= 20


def test_sides():
    recording = planted(ROUTINE)

    def sides(name):
        return "".join(each.side[:1] or "." for each in traces(recording, name))

    assert sides("Longitudinal bipolar") == "llllrrrrllllrrrrmm."
    assert sides("Transverse bipolar") == "lmrllrrlllrrrllrrlmr."
    assert sides("Reference: A2") == "lllrrrlllllrrrrrmmmlr."
    assert sides("As recorded") == ".lrllmrrllmrrllmrrlrlr"


def test_averages_and_references_leave_out_bad_channels_and_pairs():
    recording = planted({s: V[s] for s in TEN_TWENTY} | {"A2-A1": V["A2"], "Sp1-Sp2": V["Sp1"]})
    found = values(recording, "Average", bads=["C3"])
    mean = np.mean([V[site] for site in TEN_TWENTY if site != "C3"], axis=0)
    for site in TEN_TWENTY:
        assert_same(found[f"{site}-avg"], V[site] - mean)
        assert_same(values(recording, "Reference: Pz")[f"{site}-Pz"], V[site] - V["Pz"])
    assert page(recording, "Average").endswith("Pz-avg | A2-A1 Sp1-Sp2")
    assert_same(found["A2-A1"], V["A2"])
    assert montages.references(recording) == [f"Reference: {site}" for site in TEN_TWENTY]
    assert "Same-side ear" not in montages.offered(recording)
    with pytest.raises(InputError, match="two or more good EEG channels"):
        traces(recording, "Average", bads=TEN_TWENTY)


def test_the_laplacian_is_hjorths():
    recording = planted(ROUTINE)
    at = {ch["ch_name"]: ch["loc"][:3] for ch in recording.info["chs"]}

    def hjorth(site, neighbours):
        weights = [1 / np.linalg.norm(at[site] - at[other]) for other in neighbours.split()]
        return V[site] - np.average([V[n] for n in neighbours.split()], axis=0, weights=weights)

    found = values(recording, "Laplacian")
    for site, neighbours in {
        "Cz": "Fz C3 C4 Pz",
        "C3": "F3 T7 Cz P3",
        "P4": "C4 Pz P8 O2",
        "T8": "F8 P8 C4 F4 P4",
        "Fz": "F3 F4 Cz Fp1 Fp2",
        "Pz": "P3 P4 Cz O1 O2",
    }.items():
        assert_same(found[f"{site}-Lap"], hjorth(site, neighbours))
    assert page(recording, "Laplacian").endswith("Pz-Lap | A1 A2 | ECG")
    without = traces(recording, "Laplacian", bads=["C3"])
    assert not any(recording.names.index("C3") in each.minus for each in without)
    assert_same(values(recording, "Laplacian", ["C3"])["C3-Lap"], found["C3-Lap"])


def test_a_missing_electrode_breaks_its_chain():
    recording = planted([site for site in TEN_TWENTY if site != "T7"])
    assert page(recording, "Longitudinal bipolar").startswith(f"Fp1-F7 | P7-O1 | {RT} |")


def test_mastoids_stand_in_for_ears():
    found = values(planted([*TEN_TWENTY, "M1", "M2"]), "Same-side ear")
    assert_same(found["C4-M2"], V["C4"] - V["M2"])


def test_channels_that_are_referred_to_their_own_ears():
    recording = to_own_ear()
    assert page(recording, "Longitudinal bipolar") == f"{LT} | {RT} | {LP} | {RP} | Fz-Cz"
    assert page(recording, "Same-side ear").endswith("Fz-A1 Cz-A1 Pz-A2")
    assert not {"Average", "Cz reference", "Laplacian"} & set(montages.offered(recording))
    assert not montages.references(recording)
    for name in montages.offered(recording)[1:]:
        assert_as_named(values(recording, name))

    joined = to_own_ear(**{"EEG A2-A1": V["A2"] - V["A1"]})
    for name in DEFINITIONS.keys() - {"Cz reference"}:
        assert page(joined, name) == " | ".join(DEFINITIONS[name])
        assert_as_named(values(joined, name))
    mean = np.mean([V[site] for site in TEN_TWENTY], axis=0)
    assert_same(values(joined, "Average")["T8-avg"], V["T8"] - mean)


def test_the_reference_electrode_has_no_channel_but_is_in_its_chains():
    recording = planted({f"{s}-Cz": V[s] - V["Cz"] for s in TEN_TWENTY if s != "Cz"})
    assert page(recording, "Longitudinal bipolar") == " | ".join([LT, RT, LP, RP, MID])
    assert_as_named(values(recording, "Longitudinal bipolar"))


@given(
    st.dictionaries(st.sampled_from(ROUTINE[1:]), st.sampled_from(["", "A1", "A2"]), min_size=12)
)
def test_no_mixture_of_references_gives_a_wrong_pair(reference):
    stored = {f"{s}-{r or 'Ref'}": V[s] - V.get(r, 0) for s, r in reference.items() if s != r}
    recording = planted(stored)
    for name in set(montages.offered(recording)) & DEFINITIONS.keys():
        found = values(recording, name)
        assert_as_named({key: found[key] for key in found if not key.endswith("Ref")})


def test_stored_pairs_show_as_they_are():
    stored = f"{LT} | A1-T7 {CENTRAL} T8-A2 | {MID}"
    recording = planted(dict.fromkeys([*stored.replace("|", "").split(), "ECG"], V["Cz"]))
    assert page(recording, "As recorded") == stored + " | ECG"
    assert [t.side[:1] for t in traces(recording, "As recorded")] == [*"lllllllrrrmm", ""]
    assert montages.offered(recording) == ["As recorded"] and not montages.references(recording)
    for name in ("Average", "Longitudinal bipolar", "Reference: Fp1-F7"):
        with pytest.raises(InputError, match="stored as bipolar pairs.*Choose from: As recorded"):
            traces(recording, name)
    contacts = planted({f"E{n}-E{n + 1}": V["Cz"] for n in range(1, 9)})
    assert montages.offered(contacts) == ["As recorded"]


def test_a_gap_in_one_channel_stays_in_its_traces():
    x = np.array([[1.0, 1], [2, 4], [np.nan, 8]])
    wanted = [Derivation("", 0, (1,)), Derivation("", 1, (0, 2), (0.25, 0.75)), Derivation("", 0)]
    np.testing.assert_array_equal(montages.derived(x, wanted), [[-1, -3], [np.nan, -2.25], [1, 1]])
    assert x[0].tolist() == [1, 1]


def test_names_on_the_command_line():
    recording = planted({f"EEG {site}-Ref": V[site] for site in TEN_TWENTY})
    for text, name in {
        "double banana": "Longitudinal bipolar",
        "lb18.3": "Longitudinal bipolar",
        "ACNS LB-18.1": "Longitudinal LB-18.1",
        "TB-18.1": "Transverse bipolar",  # the same, without ears
        "as-recorded": "As recorded",
        "CZ": "Cz reference",
        "reference: pz": "Reference: EEG Pz-Ref",
    }.items():
        assert montages.named(recording, text) == name
    for text, cause in {"banan": "no montage", "ear": "A1 and A2", "vertex": "MEG sensors"}.items():
        with pytest.raises(InputError, match=f"{cause}.*Choose from: As recorded, Longitudinal"):
            montages.named(recording, text)


def test_a_closed_recording_is_not_kept_alive():
    recording = planted(ROUTINE)
    montages.offered(recording)
    alive = weakref.ref(recording)
    del recording
    gc.collect()
    assert alive() is None


def test_a_research_format_opens_as_recorded(tmp_path):
    raw_of(ROUTINE).save(tmp_path / "routine_raw.fif")
    assert montages.opening(recording_of(tmp_path / "routine_raw.fif")) == "As recorded"


@pytest.mark.parametrize(
    ("file", "opening", "has", "lacks"),
    [
        ("clinical/SZ_sample4.edf", "Longitudinal bipolar", "Laplacian", "Same-side ear"),
        ("edf/chtypes_edf.edf", "Longitudinal bipolar", "Transverse TB-18.1", "MEG vertex"),
        ("nihon-kohden/MB0400FU.EEG", "Longitudinal bipolar", "Same-side ear", "MEG vertex"),
        ("clinical/GPD_sample4_bipolar.edf", "As recorded", "As recorded", "Average"),
        ("motor-imagery/S001R03.edf", "As recorded", "Longitudinal bipolar", "Transverse TB-18.1"),
        ("edf/test_reduced.edf", "As recorded", "Average", "Same-side ear"),
        ("gdf/test_1ch.gdf", "As recorded", "As recorded", "Average"),
        ("neuromag/test_elekta_3ch_raw.fif", "As recorded", "As recorded", "MEG vertex"),
    ],
)
def test_real_files(recordings, file, opening, has, lacks):
    recording = recording_of(recordings / file)
    offered = montages.offered(recording)
    assert montages.opening(recording) == opening
    assert has in offered and lacks not in offered
    stored = [(t.name, t.row, t.minus) for t in traces(recording, "As recorded")]
    assert stored == [(name, row, ()) for row, name in enumerate(recording.names)]
    for name in offered:
        assert np.isfinite(list(values(recording, name).values())).all()


def test_the_longitudinal_montage_is_the_one_that_an_archive_stored(recordings):
    ours = recording_of(recordings / "clinical/GPD_sample4.edf")
    theirs = recording_of(recordings / "clinical/GPD_sample4_bipolar.edf")
    assert page(ours, "Longitudinal bipolar").upper() == page(theirs, "As recorded") + " | EKG"
    found, stored = values(ours, "Longitudinal bipolar"), values(theirs, "As recorded")
    np.testing.assert_allclose([*found.values()][:18], [*stored.values()], atol=1e-7)


def helmet(turned=False):
    info = mne.channels.read_meg_canonical_info("neuromag")
    if turned:  # a device whose x axis points forward
        turn = np.array([[0, -1, 0, 0], [1, 0, 0, 0], [0, 0, 1, 0], [0, 0, 0, 1.0]])
        for channel in info["chs"]:
            channel["loc"][:3] = turn[:3, :3].T @ channel["loc"][:3]
        info["dev_head_t"] = mne.Transform("meg", "head", turn)
    return recording_of(mne.io.RawArray(np.zeros((306, 10)), info))


@pytest.mark.parametrize("turned", [False, True])
def test_regions_agree_with_the_vectorview_selections(turned):
    recording = helmet(turned)
    regions = montages.offered(recording)[1:]
    midline = {ch["ch_name"] for ch in helmet().info["chs"] if abs(ch["loc"][0]) < 0.002}
    assert len(regions) == 9
    for name in regions:
        theirs = name.removeprefix("MEG ").replace(" ", "-").capitalize()
        expected = set(mne.read_vectorview_selection(theirs, info=recording.info))
        found = traces(recording, name)
        # MNE shares the midline out between the sides, and its vertex lacks one gradiometer.
        assert expected <= {each.name for each in found}
        assert len({each.name for each in found} - expected - midline) == (theirs == "Vertex")
        assert {(t.chain, recording.types[t.row]) for t in found} == {(0, "mag"), (1, "grad")}
    assert {each.side for each in traces(recording, "MEG left temporal")} == {"left"}
    assert {each.chain for each in traces(recording, "As recorded")} == {0}


def test_regions_agree_with_the_names_of_ctf_sensors(recordings):
    recording = recording_of(recordings / "ctf/testdata_ctf_short_discontinuous.ds_raw.fif")
    seen = set()
    for name in [name for name in montages.offered(recording) if name.count(" ") == 2]:
        _, side, lobe = name.upper().split()
        sensors = [t.name for t in traces(recording, name) if recording.types[t.row] == "mag"]
        assert {sensor[1] for sensor in sensors} <= {side[0], "Z"}
        # CTF has a central region too, which lies over our frontal and parietal ones.
        lobes = [sensor[2] for sensor in sensors if sensor[2] != "C"]
        assert lobes.count(lobe[0]) > len(lobes) / 2
        seen |= set(sensors)
    assert len(seen) == 273
