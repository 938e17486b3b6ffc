"""Tables of beats, as spreadsheets save them and as people type in them."""

import pytest

from mne_siesc.command.arguments import Mistake
from mne_siesc.command.onsets import read_onsets


def onsets(folder, text, encoding="utf-8", **options):
    (folder / "beats.tsv").write_bytes(text.encode(encoding))
    return read_onsets(folder / "beats.tsv", 2000, **options).tolist()


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize(
    "text",
    [
        "onset\tduration\ttrial_type\n1003.871\t0\tbeat\n0.5\n0.5\t\tgeprüft\n",
        "sep=;\r\nOnset ;duration\r\n0,5;0\r\n;\r\n1.003,871;0\r\n;;\r\n",
        'onset,note\r"0,5","a, b"\r"1\xa0003,871"',
        'Beats of Ann\n\nnote,"Onset (s)"\n,s\n"two\nlines",5.0E-01\n,"1,003.871"\n',
        "onset\n0,5\n1003,871\n",
        "onset\tnote\n'.5\t\"left open\n1003.871\n",
    ],
)
def test_dialects(text, encoding, tmp_path):
    assert onsets(tmp_path, text, encoding) == [0.5, 1003.871]


def test_a_recordings_own_events_are_no_beats(tmp_path):
    text = "onset\ttrial_type\n-3\tgo\n1\tn/a\n2\tgo\n2\tbeat\n3\n"
    assert onsets(tmp_path, text, events=[-3, 1, 2]) == [2, 3]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "no column named onset"),
        ("onset (ms)\n500\n", "no column named onset"),
        ("onset\tonset\n1\t2\n", "2 columns of onsets"),
        ("onset\tsample\n1\t1000\n\t2000\n", "Line 3 .* has no onset"),
        ("onset\n1\nnan\n", "Line 3 .* 'nan' as its onset"),
        ("onset\n1.234.000\n", "Line 2 .* no number"),
        ("onset\n412000\n", "Line 2 .* the recording lasts 2000 s"),
        ("onset\n0.5\n1,234\n", "Line 3 .* another decimal mark"),
        ("onset,duration\n1,5,0\n", "Line 2 .* too many cells"),
    ],
)
def test_what_is_unclear_is_refused(text, cause, tmp_path):
    with pytest.raises(Mistake, match=cause):
        onsets(tmp_path, text)


def test_only_the_trial_type_tells_a_beat_and_an_event_of_that_type_takes_one_row(tmp_path):
    text = "onset\ttrial_type\tfile\n1\tcue\tbeat\n2\tBeatles\n3\tbeat\n4\tbeat\n4\tbeat/odd\n5\tbeat\n"
    assert onsets(tmp_path, text, events=[1, 2, 3, 4], namesakes=[3, 4]) == [4, 5]
