"""The overview, the report and the cohort's page."""

import tracemalloc
from dataclasses import replace
from html.parser import HTMLParser
from pathlib import Path
from types import SimpleNamespace
from urllib.parse import unquote

import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose

from mne_siesc import __version__, clean_ecg_siesc, viz
from mne_siesc.raw.computed import ComputedRaw
from mne_siesc.viz import survey
from mne_siesc.viz.cohort import cohort_page
from mne_siesc.viz.examples import choose_examples
from mne_siesc.viz.methods import methods_text, study_methods
from mne_siesc.viz.report import report_page
from mne_siesc.viz.study import Entry
from mne_siesc.viz.wording import marked_time

from helpers import as_raw, mixed, noise, qrs, train, truth

HOSTILE = '<script>"$\\x$&'
BEATS = np.arange(400, 60_000, 800)
MUSCLE, HEART = 1e-5 * noise(60_000), 2e-4 * train(qrs(), BEATS, 60_000)


def made_up(removed=HEART, x=MUSCLE + HEART, stretches=(), first_samp=0, errors=(np.nan,) * 60, **others):
    """A result whose every part is known."""
    parts = {
        "original": as_raw(x, first_samp=first_samp),
        "removed": as_raw(removed, first_samp=first_samp),
        "events": np.column_stack([BEATS + first_samp] * 3),
        "ch_names": ["0"],
        "heart_found": np.array([True]),
        "coverage": np.array([1.0]),
        "concerns": {},
        "error": np.array([0.01]),
        "_error_over_time": lambda channel: (np.arange(61.0), np.array(errors)),
        "stretches": [SimpleNamespace(kind=k, start=a, stop=b, ch_names=["0"], reason="why") for k, a, b in stretches],
    }
    return SimpleNamespace(**parts | others)


class Page(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.tags, self.text = [], ""
        self.feed(html.encode().decode())

    def handle_starttag(self, tag, attributes):
        self.tags.append((tag, dict(attributes)))

    def handle_data(self, data):
        self.text += data

    def all(self, name):
        return [attributes for tag, attributes in self.tags if tag == name]


@pytest.fixture(scope="module")
def fit():
    return clean_ecg_siesc(as_raw(mixed(truth(30)), names=[HOSTILE]), return_fit=True, verbose=False)[1]


@pytest.fixture(scope="module")
def report(fit):
    return report_page([fit], f"{HOSTILE}\udce9.fif", settings={"output": HOSTILE}, warnings=[f"Mind {HOSTILE}"])


def test_the_overview_shows_the_envelopes_the_rate_and_the_stretches():
    x = MUSCLE + HEART + 0.1
    x[20_000:22_000] = np.nan
    top, bottom = viz.plot_overview(made_up(x=x, stretches=[("gap", 20, 22), ("concern", 40, 50)], first_samp=999)).axes
    (times, before), (_, after) = (line.get_data() for line in top.lines)
    assert (np.isnan(after) == ((times > 20) & (times < 22))).all()
    assert np.nanmedian(after) == pytest.approx(10 * np.sqrt(480 / 500), rel=0.02)
    assert np.nanmax(after) < 13 < 25 < np.nanmedian(before[BEATS // 50])
    assert_allclose(bottom.lines[0].get_xydata(), np.column_stack([BEATS[1:] / 1000, np.full(len(BEATS) - 1, 75)]))
    shaded = {bars.get_label(): bars.get_paths()[0].get_extents().intervalx.tolist() for bars in top.collections}
    assert shaded == {"gap": [20, 22], "concern": [40, 50]}


def test_the_strip_darkens_with_the_error():
    top = viz.plot_overview(made_up(errors=np.repeat([0.01, 0.5, np.nan, 0.03], 15))).axes[0]
    strips = sorted(top.collections, key=lambda bars: -bars.get_facecolor().sum())
    assert [bars.get_paths()[0].get_extents().intervalx.tolist() for bars in strips] == [[0, 15], [45, 60], [15, 30]]
    assert top.get_title("left") == "0: error about 1.0 %"


def test_no_rate_is_drawn_across_a_join():
    joined = mne.concatenate_raws([as_raw(part) for part in np.split(MUSCLE + HEART, [30_100])])
    times = viz.plot_overview(made_up(original=joined)).axes[1].lines[0].get_xdata()
    assert np.setdiff1d(BEATS[1:] / 1000, times).tolist() == [30.8]


def test_reading_in_parts_changes_nothing(monkeypatch):
    whole = survey.Survey.of(made_up(), [0])
    monkeypatch.setattr(survey, "READ_VALUES", 1201)
    parts = survey.Survey.of(made_up(), [0])
    assert_allclose([parts.before, parts.after], [whole.before, whole.after])


def test_a_long_recording_is_never_held_whole():
    like = as_raw(np.zeros(8_000_000), 250)
    original = ComputedRaw(like, lambda start, stop: MUSCLE.take(np.arange(start, stop), mode="wrap")[None])
    long = made_up()
    long.original, long.removed = original, like
    viz.plot_overview(made_up())
    tracemalloc.start()
    figure = viz.plot_overview(long)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 8 * like.n_times * 0.75
    assert (figure.axes[1].get_xlabel(), len(figure.axes[0].lines[0].get_xdata())) == ("Time (h)", 2000)


def test_the_worst_stretch_has_the_largest_error_unless_one_is_marked():
    def starts(result):
        return [example.start for example in choose_examples(result, survey.Survey.of(result, [0]))]

    errors = np.repeat([0.01, 0.02, 0.03, 0.04, 0.3, 0.05], 10)
    assert starts(made_up(errors=errors, stretches=[("gap", 3, 4)])) == [20, 40]
    assert starts(made_up(errors=errors, stretches=[("no heart", 2, 12), ("concern", 22, 25)]))[1] == 20


def test_marked_time_counts_an_overlap_once():
    result = made_up(stretches=[("gap", 1, 3), ("gap", 2, 4.5), ("no heart", 100, 3820)])
    assert marked_time([result]) == "Marked below: 3.5 s of gaps, 1 h 2 min with no heart found."


def test_a_cohort_names_its_shared_folder_once(tmp_path):
    page = Page(cohort_page([Entry("study/s1/rest.edf", []), Entry("study/s2/rest.edf", [])], tmp_path))
    assert (page.text.count("study/"), page.text.count("s1/rest.edf")) == (1, 1)


def test_the_report_has_every_part_and_names_stay_text(fit, report):
    page = Page(report)
    assert not page.all("script")
    assert all(picture["src"].startswith("data:image/png") for picture in page.all("img"))
    assert [picture["alt"] for picture in page.all("img")] == [
        "The whole recording",
        "A typical stretch",
        "The worst stretch",
        "Templates",
        "Spectrum",
    ]
    assert f"Cleaned. {len(fit.events)} beats at 72 bpm were subtracted from 1 channel." in page.text
    row = fit.summary()[0]
    assert f"{1e6 * row['rms_after']:.4g} µV ± {row['rms_error_percent']:.1f} %" in page.text
    assert f"{row['median_after_hz']:.1f} Hz ± {row['median_error_hz']:.1f} Hz" in page.text
    for part in (f"{HOSTILE}?.fif", f"Mind {HOSTILE}", f"output{HOSTILE}", f"mne-siesc{__version__}", *fit.settings):
        assert part in page.text


@pytest.mark.parametrize("x", [np.zeros(5000), np.full(300, np.nan)], ids=["flat", "short and missing"])
def test_a_report_of_nothing_claims_nothing(x):
    page = Page(report_page([clean_ecg_siesc(as_raw(x), return_fit=True, verbose="error")[1]], "empty"))
    assert "Unchanged. No heartbeat was found" in page.text
    assert "None was found, so it was left unchanged" in page.text


@pytest.mark.parametrize(
    ("method", "settings", "says"),
    [
        ("adaptive", {}, "without an ECG lead"),
        ("adaptive", {}, "first guesses from the structural intensity G**"),
        ("adaptive", {"expect_heart": True}, "the likeliest source was taken"),
        ("adaptive", {"events": 12}, "were supplied to the software, and aligned"),
        ("adaptive", {"ecg_ch": "II"}, "in the ECG lead (II)"),
        ("adaptive", {"learnt_from": "rest.csv"}, "learnt from recordings of the same subject"),
        ("paper", {"events": 12}, "were supplied to the software, and the mean beat"),
    ],
)
def test_the_methods_follow_the_settings_and_state_the_error(method, settings, says):
    sentences = methods_text(made_up(method=method, settings=settings))
    assert says in sentences
    assert "the remaining error was about 1.0 % of the EMG's power" in sentences
    assert "error" not in methods_text(made_up(method=method, settings=settings, error=np.array([np.nan])))


def test_a_cohort_puts_the_doubtful_first_from_its_table_and_reports_alone(tmp_path, report):
    def rows(found="True", concerns=""):
        return [
            {"channel": HOSTILE, "heart_found": found, "beats": "9", "heart_rate_bpm": "71,6", "concerns": concerns}
        ]

    path = tmp_path / "a folder" / "é #1%.html"
    path.parent.mkdir()
    path.write_text(report, encoding="utf-8")
    entries = [
        Entry(f"a {HOSTILE}.edf", rows(), path),
        Entry("b.edf", rows("False", "no heartbeat found"), tmp_path / "gone.html"),
        Entry("c.edf", rows(concerns="one")),
        Entry("d.edf", rows(concerns="one; two")),
        Entry("e.edf", [], path, error=HOSTILE),
    ]
    page = Page(cohort_page(entries, tmp_path))
    assert np.argsort([page.text.index(entry.name) for entry in entries]).tolist() == [4, 2, 3, 0, 1]
    assert {tmp_path / Path(unquote(link["href"])) for link in page.all("a")} == {path}
    assert "#" not in page.all("a")[0]["href"]
    assert (len(page.all("img")), page.all("script")) == (1, [])
    assert "9 beats at 72 bpm" in page.text


def test_a_cohort_counts_its_files_apart_and_sorts_them_by_their_error(tmp_path):
    def row(found, error, concerns=""):
        return {"channel": "EMG", "heart_found": found, "error_percent": error, "concerns": concerns}

    files = {
        "bad.edf": [row(True, "60", "large")],
        "odd.edf": [row(True, 2, "a second rhythm")],
        "half.edf": [row(True, 3), row(False, 30, "no heartbeat found")],
        "refused.edf": [row(False, "85,5", "no heartbeat found")],
        "fair.edf": [row(True, 9)],
        "limb.edf": [row(False, 3, "no heartbeat found")],
        "both.edf": [row(True, 1), row(False, 2, "no heartbeat found")],
        "old.edf": [row(True, "")],
    }
    text = Page(cohort_page([Entry(name, files[name]) for name in sorted(files)], tmp_path)).text
    assert sorted(files, key=text.index) == list(files)
    assert "Doubtful: 3 Unchanged: 2 Cleaned: 3" in text


def entry(name, person, *errors, **settings):
    """A file whose channels are cleaned with these errors in percent, or unchanged where one is negative."""
    rows = [
        {"channel": f"{name} {n}", "muscle": f"{HOSTILE}{n}", "heart_found": error > 0, "error_percent": abs(error)}
        | {"beats": 10, "heart_rate_bpm": 60 + error}
        for n, error in enumerate(errors)
    ]
    return Entry(name, rows, person=person, settings=settings)


STUDY = [
    entry("a", "Ann", 1, -4, learnt_from="Ann"),
    entry("b", "Ann", 3, 7, learnt_from="Ann", corrected_in="b.tsv"),
    entry("c", HOSTILE, 5, -40),
    Entry("d", [], error="Cannot read", person="Ann"),
]


def test_a_study_has_a_row_for_each_muscle_and_a_heart_for_each_person(tmp_path, report):
    (tmp_path / "a.html").write_text(report, encoding="utf-8")
    html = cohort_page([replace(STUDY[0], report=tmp_path / "a.html"), *STUDY[1:]], tmp_path)
    page = Page(html.replace("</td>", "|</td>"))
    assert f"{HOSTILE}0|3|3|3.0 %|5.0 %|–|0|" in page.text
    assert f"{HOSTILE}1|3|1|7.0 %|7.0 %|40 %|1|" in page.text
    assert "AnnFound in 2 of 3 files: 20 beats, 61 to 63 bpm" in page.text
    assert ([picture["alt"] for picture in page.all("img")], page.all("script")) == (["Heart", "Overview"], [])


def test_the_methods_of_a_study_count_each_way_and_state_the_errors():
    paragraph = study_methods(STUDY)
    for words in (
        "were corrected by hand where needed, and aligned by matched filtering (1 recording).",
        "or another artefact (2 recordings).",
        "In 3 recordings of 2 subjects, a heartbeat was found and subtracted in 3 (4 of 6 channels).",
        "a median of 4.0 % of the EMG's power above 20 Hz (quartiles 2.5 % and 5.5 %, largest 7.0 %)",
        "largest 40 %",
        "1 recording as doubtful",
        "no result for 1 further file",
    ):
        assert words in paragraph
    assert (paragraph.count("A template learnt"), paragraph.count("mne-siesc")) == (2, 1)
    assert study_methods(STUDY[3:]) == ""
    unchanged = study_methods([entry("e", "", -2)])
    assert ("was sought" in unchanged, "removed" in unchanged, "template" in unchanged) == (True, False, False)
