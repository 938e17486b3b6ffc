"""OT Bioelettronica's and Motion Analysis's files, which are made up here."""

import io
import tarfile

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from mne_siesc import read_raw
from mne_siesc.files import limits

from helpers import notes

COUNTS = np.random.default_rng(0).integers(-2000, 2000, (3, 400))


def save_otb(path, device="DUE+", adapter="Due+", gain=202, bits=16, prolog="", **members):
    xml = f"""{prolog}<Device Name="{device}; ID=7" SampleFrequency="2000" ad_bits="{bits}" DeviceTotalChannels="3">
        <Channels><Adapter ID="{adapter}" Gain="{gain}" ChannelStartIndex="0">
            <Channel Index="1" Muscle="Not a Muscle"/><Channel Index="0" Muscle="Soleus"/></Adapter>
        <Adapter ID="AdapterControl" Gain="1" ChannelStartIndex="2"><Channel Index="0"/></Adapter>
        </Channels></Device>"""
    members = {"1.xml": xml.encode(), "1.sig": COUNTS.T.astype("<i2" if bits == 16 else "<i4").tobytes()} | members
    with tarfile.open(path, "w") as archive:
        for name, data in members.items():
            member = tarfile.TarInfo(name)
            member.size = len(data)
            archive.addfile(member, io.BytesIO(data))
    return path


@pytest.mark.parametrize(
    ("device", "adapter", "gain", "bits", "millivolts"),
    [
        ("QUATTROCENTO", "AdapterInSplitter64", 150, 16, 0.00050863),
        ("DUE+", "Due+", 1, 16, 0.00024928),
        ("SYNCSTATION", "Muovi", 256, 16, 0.00028610),
        ("SYNCSTATION", "Quattro+", 202, 16, 0.00024928),
        ("SESSANTAQUATTRO", "Sessantaquattro", 1, 24, 0.00028610),
    ],
)
def test_otb_has_the_scale_that_its_maker_publishes(tmp_path, device, adapter, gain, bits, millivolts):
    marker = b"<M><Marker><Milliseconds>100</Milliseconds><Description>go</Description></Marker></M>"
    raw = read_raw(save_otb(tmp_path / "a.otb+", device, adapter, gain, bits, **{"markers_0.xml": marker}))
    assert (raw.ch_names, raw.get_channel_types()) == (["CH1 Soleus", "CH2", "CH3"], ["emg", "emg", "misc"])
    assert (raw.info["sfreq"], notes(raw)) == (2000, [(0.1, "go")])
    assert_allclose(raw.get_data(), COUNTS * [[millivolts / 1000], [millivolts / 1000], [1]], rtol=1e-4)


def test_biosigio_reads_the_same_of_a_converter_of_3_3_volts(tmp_path):
    from biosigio.importers.otb import OTBImporter

    path = save_otb(tmp_path / "a.otb+")
    theirs = OTBImporter().load(str(path)).signals[["CH1", "CH2"]].to_numpy().T
    assert_allclose(read_raw(path, picks="emg").get_data(), theirs / 1000)


def test_otb_warns_of_an_unusual_gain_and_of_further_recordings(tmp_path):
    with pytest.warns(RuntimeWarning, match="gain of 101"):
        assert_allclose(read_raw(save_otb(tmp_path / "a.otb+", gain=101)).get_data()[0], COUNTS[0] * 3.3 / 2**16 / 101)
    with pytest.warns(RuntimeWarning, match="not '2.sig'"):
        read_raw(save_otb(tmp_path / "a.otb+", **{"2.sig": b"", "2.xml": b""}))


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"1.sig": bytes(100)}, "do not divide"),
        ({"1.sig": COUNTS.T.astype("<i2").tobytes(), "bits": 24}, "do not fit the 24 bits"),
        ({"prolog": '<!DOCTYPE a [<!ENTITY b "c">]>'}, "entities"),
        ({"1.xml": b"<Device/>"}, "does not place"),
        ({"large": bytes(20_000)}, "would unpack"),
    ],
)
def test_otb_that_is_damaged_or_too_large_is_refused(tmp_path, monkeypatch, changes, message):
    monkeypatch.setattr(limits, "MOST_UNPACKED_BYTES", 20_000)
    with pytest.raises(ValueError, match=message):
        read_raw(save_otb(tmp_path / "a.otb+", **changes))


ANC = (
    "File_Type:\tAnalog R/C ASCII\tGeneration#:\t2\nBoard_Type:\tUSB-6225\tPolarity:\tBipolar\n"
    "Trial_Name:\twalk\tTrial#:\t1\tDuration(Sec.):\t0.332834\t#Channels:\t3\n"
    "BitDepth:\t16\tPreciseRate:\t1198.800000\n\n\n\n\n"
    "Name\tF1Z\tL EMG\tTime\t\nRate\t1199\t1199\t1199\t\nRange\t10000\t2500\t5000\t\n"
) + "".join(f"{n / 1198.8:.6f}\t{a}\t{b}\t{c}\t\n" for n, (a, b, c) in enumerate(COUNTS.T))


def read_anc(folder, text):
    (folder / "a.anc").write_bytes(text.encode())
    return read_raw(folder / "a.anc")


@pytest.mark.parametrize(
    "text", [ANC, "\ufeff" + ANC.replace("\n", "\r\n"), ANC.replace("\t\n", "\n").strip()], ids=range(3)
)
def test_anc_is_in_volts_at_its_precise_rate(tmp_path, text):
    raw = read_anc(tmp_path, text)
    assert (raw.ch_names, raw.get_channel_types()) == (["F1Z", "L EMG", "Time"], ["misc", "emg", "misc"])
    assert raw.info["sfreq"] == 1198.8
    assert_allclose(raw.get_data(), COUNTS * [[10], [2.5], [5]] / 32768)


def test_anc_with_no_bits_stays_counts_and_one_cut_short_is_warned_of(tmp_path):
    with pytest.warns(RuntimeWarning, match="stay counts"):
        assert_array_equal(read_anc(tmp_path, ANC.replace("BitDepth:\t16\t", "")).get_data(), COUNTS)
    with pytest.warns(RuntimeWarning, match="cut short"):
        assert read_anc(tmp_path, ANC[: ANC.index(f"{300 / 1198.8:.6f}") + 11]).n_times == 300


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("Rate\t1199", "Rate\t600", "rates differ"),
        ("Range\t10000\t", "Range\t", "Range should be 3 numbers"),
        ("Range", "Gain", "lacks"),
        ("0.000834\t", "", "number of columns"),
        ("\n\n\n", "\n" * (limits.MOST_HEADER_LINES + 1), "lines of header"),
    ],
    ids=range(5),
)
def test_anc_that_is_damaged_is_refused(tmp_path, old, new, message):
    with pytest.raises(ValueError, match=message):
        read_anc(tmp_path, ANC.replace(old, new))


def save_adapters(path, device, adapters, bits=16, n_channels=3):
    """Each adapter is its ID, its gain, its ChannelStartIndex, its sensor and its count of channels."""
    xml = (
        f'<Device Name="{device}" SampleFrequency="2000" ad_bits="{bits}" DeviceTotalChannels="{n_channels}"><Channels>'
    )
    for name, gain, start, sensor, count in adapters:
        xml += f'<Adapter ID="{name}" Gain="{gain}" ChannelStartIndex="{start}">'
        xml += "".join(f'<Channel ID="{sensor}" Index="{index}"/>' for index in range(count)) + "</Adapter>"
    return save_otb(path, bits=bits, **{"1.xml": f"{xml}</Channels></Device>".encode()})


@pytest.mark.parametrize(
    ("device", "adapter", "gain", "sensor", "bits", "kind", "volts"),
    [
        ("MUOVI", "AdapterMuovi", 5, "HD10MM0804", 16, "emg", 286.1e-9),
        ("MUOVI+", "AdapterMuoviPiu", 5, "ELSCH064EEG", 24, "eeg", 286.1e-9),
        ("SYNCSTATION", "Muovi+", 5, "HD08MM1305", 16, "emg", 286.1e-9),
        ("SESSANTAQUATTRO", "ADEEGCap20SE", 1, "", 24, "eeg", 286.1e-9),
        ("SESSANTAQUATTRO", "ISO-AUX", 256, "", 16, "misc", 286.1e-9),
        ("SESSANTAQUATTRO", "ISO-AUX", "0,5", "AUX  Force", 16, "misc", 146.48e-6),
        ("SESSANTAQUATTRO", "Direct connection to Auxiliary Input", 0.5, "", 16, "misc", 146.48e-6),
        ("SESSANTAQUATTRO+", "Direct connection to Auxiliary Input", 0.5, "", 24, "misc", 572.2e-9),
        ("QUATTROCENTO", "Direct connection to Auxiliary Input", 0.5, "", 16, "misc", 152.6e-6),
        ("QUATTROCENTO", "AD8x2JD", 150, "AUX  Acceleration", 16, "misc", 508.63e-9),
        ("SYNCSTATION", "Direct connection to Syncstation Input", 0.5, "", 24, "misc", 152.6e-6),
        ("SYNCSTATION", "AdapterLoadCell", 205, "", 16, "misc", 372.17e-9),
        ("MUOVI", "AdapterAux", 1, "Quaternion", 16, "misc", 1),
    ],
)
def test_otb_types_and_steps(tmp_path, device, adapter, gain, sensor, bits, kind, volts):
    raw = read_raw(save_adapters(tmp_path / "a.otb+", device, [(adapter, gain, 0, sensor, 3)], bits))
    assert raw.get_channel_types() == [kind] * 3
    assert_allclose(raw.get_data(), COUNTS * volts, rtol=1e-4)


@pytest.mark.parametrize(
    ("starts", "kinds"),
    [((1, 2), ["emg", "emg", "misc"]), ((1, 6), ["emg", "emg", "misc"]), ((1, 0), ["misc", "emg", "emg"])],
)
def test_otb_adapters_follow_one_another_unless_their_starts_place_them(tmp_path, starts, kinds):
    adapters = [("AdapterMuovi", 5, starts[0], "CDE", 2), ("AdapterControl", 1, starts[1], "RampChannel", 1)]
    raw = read_raw(save_adapters(tmp_path / "a.otb+", "MUOVI", adapters))
    assert raw.get_channel_types() == kinds
    assert_array_equal(raw.get_data("misc")[0], COUNTS[kinds.index("misc")])


def test_otb_adapters_that_overlap_and_leave_channels_out_are_refused(tmp_path):
    adapters = [("AdapterMuovi", 5, 1, "CDE", 2), ("AdapterControl", 1, 2, "RampChannel", 1)]
    with pytest.raises(ValueError, match="does not place its 4 channels"):
        read_raw(save_adapters(tmp_path / "a.otb+", "MUOVI", adapters, n_channels=4))
