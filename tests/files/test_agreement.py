"""What a table says of its rate, its names and its times, which is read only where it agrees."""

import warnings
from datetime import datetime, time, timedelta

import numpy as np
import openpyxl
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from mne_siesc import read_raw
from mne_siesc.files.opening import open_file

N = 2400
ROWS = np.arange(N)
X = np.random.default_rng(0).normal(scale=50, size=(2, N)).round(2)
TIMES = ROWS / 2000


@pytest.fixture
def save(tmp_path):
    def saved(above, *columns, below=""):
        rows = [",".join(map(str, row)) for row in zip(*(np.asarray(c).tolist() for c in columns), strict=True)]
        (tmp_path / "a.csv").write_text("\n".join([*above.splitlines(), *rows, *below.splitlines(), ""]), "utf-8")
        return tmp_path / "a.csv"

    return saved


def gapped(kept):
    return np.where(np.isin(ROWS, kept), X, np.nan)


@pytest.mark.parametrize(
    "names", ["TA,FS1", "FS1,FS2", "FS 1,FS 2", "fs_1,Rate 2", "SR100,Frequency", "Rate 1,Rate 2", "Range L,b"]
)
def test_names_are_no_rate(save, names):
    raw = read_raw(save(f"Sample rate: 2000\nSubject,S1\n{names}", *X))
    assert (raw.ch_names, raw.info["sfreq"]) == (names.split(","), 2000)


@pytest.mark.parametrize(
    "above",
    [
        *["Subject: FS101", "Subject: FS 1001", "FS 1001", "Subject,FS,1001", "File: s1_fs1000.csv", "FS: 5000 uV"],
        *["Interval: 5 s", "Low-pass cutoff used\nFrequency: 500 Hz"],
        *["Rate: 300 bpm", "Frequency: 50 Hz", "Stimulation\nFrequency: 300 Hz", "Force plate sampling rate: 1000"],
    ],
)
def test_other_numbers_are_no_rate_and_leave_the_times_theirs(save, above):
    with pytest.raises(ValueError, match="sfreq= or --sfreq"):
        read_raw(save(f"{above}\na,b", *X))
    assert read_raw(save(f"{above}\ntime,a,b", TIMES, *X)).info["sfreq"] == 2000


@pytest.mark.parametrize(
    "above",
    [
        *["Samplerate (1/s): 2000", "CHANNEL_FREQUENCIES,2000,2000", "Sampling rate: 0.5 ms", "fs 2000", "emg_fs=2e3"],
        *["Subject: FS101; Fs: 2 kHz", "Rate,2000 Hz,2000 Hz", "Abtastrate: 2000 Hz\ndt: 0.5 ms", "2000 Hz,2000 Hz"],
    ],
)
def test_ways_to_state_a_rate(save, above):
    raw = read_raw(save(f"{above}\na,b", *X))
    assert (raw.info["sfreq"], raw.ch_names) == (2000, ["a", "b"])


@pytest.mark.parametrize(
    ("above", "columns", "message"),
    [
        ("Frequency: 100 Hz\nSamplerate (1/s): 2000\na,b", [], "Line 2 .* 2000 Hz, but line 1 .* 100 Hz"),
        ("fs: 1000\ndt: 0.5 ms\na,b", [], "Line 1 .* 1000 Hz, but line 2 .* 2000 Hz"),
        ("fs: 1000\nfs: 2000\ntime,a,b", [TIMES], "Line 1 .* 1000 Hz, but the times in column 1 .* 2000 Hz"),
        ("time (s),time (ms),a,b", [TIMES, ROWS], "column 1 .* 2000 Hz, but those in column 2 .* 1000 Hz"),
    ],
)
def test_rates_that_disagree_are_named_and_the_option_settles_it(save, above, columns, message):
    with pytest.raises(ValueError, match=f"{message}.* sfreq= or --sfreq"):
        read_raw(save(above, *columns, *X))
    raw = read_raw(save(above, *columns, *X), sfreq=2000)
    assert raw.info["sfreq"] == 2000
    assert_array_equal(raw.get_data(), X)


def test_a_row_of_rates_that_the_lengths_bear_out(save):
    fast, slow = open_file(save("Rate,2000,500\nEMG,b", X[0], np.where(ROWS < N / 4, X[1].astype(str), ""))).raws
    assert (fast.info["sfreq"], slow.info["sfreq"], slow.n_times) == (2000, 500, N / 4)
    with pytest.raises(ValueError, match=r"2000 Hz, but line 1 .* 500 Hz"):
        read_raw(save("Rate,2000,500\nEMG,b", *X))


@pytest.mark.parametrize("is_timed", [False, True])
@pytest.mark.parametrize(
    "above",
    [
        "{t}TA,SOL\n{k}x1000,x1000",
        "{t}TA,SOL\n{k}±5 mV,±10 mV\n{k}G=500,G=1000",
        "Name,TA,SOL\nGain,1000,500",
        "Electrode,TA,SOL\nGain,0.5,1.5\nOffset (V),0.01,-0.2",
        "Channel,TA,SOL\nSide,left,right",
        "CHANNEL_NAMES,TA,SOL\nCHANNEL_FILTER,on,off\nFP_GAIN",
        "Gain,1000,500\n{t}TA,SOL",
        "Eingang,TA,SOL\nVerstärkung,1000,500",
    ],
)
def test_settings_are_no_names(save, above, is_timed):
    above = above.format(t="time," * is_timed, k="set," * is_timed)
    raw = read_raw(save(f"fs: 2000\n{above}", *[TIMES] * is_timed, *X))
    assert raw.ch_names == ["TA", "SOL"]
    assert_array_equal(raw.get_data(), X)


@pytest.mark.parametrize("between", ["s,mV,mV\ngain,1,1\nkind,EMG,EMG", "type,EMG,EMG\ns,mV,mV\ngain,1,1"])
def test_units_among_settings(save, between):
    raw = read_raw(save(f"time,TA,SOL\n{between}", TIMES, *X))
    assert (raw.ch_names, raw.get_channel_types()) == (["TA", "SOL"], ["emg", "emg"])
    assert_array_equal(raw.get_data(), X * 1e-3)


@pytest.mark.parametrize(
    "above",
    ["Labels: SOL, TA\ntime,TA,SOL", "time,TA (mV),SOL\ns,uV,uV", "time (s),TA,SOL\nms,V,V", "Units: V mV\nt,a_uV,b"],
)
def test_names_and_units_that_disagree_are_refused(save, above):
    with pytest.raises(ValueError, match=r"Line 1 .*and line 2 .*Delete the one that is wrong"):
        read_raw(save(above, TIMES, *X))


@pytest.mark.parametrize("order", ["F", "C"], ids=["interleaved", "stacked"])
@pytest.mark.parametrize(("heading", "keys"), [("channel", ["a", "b"]), ("Sensor ID", [1, 2]), ("muscle", ["TA", "S"])])
@pytest.mark.parametrize("is_timed", [False, True])
def test_a_row_for_each_channel_and_time_is_refused(save, order, heading, keys, is_timed):
    times, keys, values = (np.broadcast_to(each, X.shape).ravel(order) for each in (TIMES, np.c_[keys], X))
    with pytest.raises(ValueError, match=r"which of 2 channels .* Pivot"):
        read_raw(save("time," * is_timed + f"{heading},value", *[times] * is_timed, keys, values), sfreq=2000)


def test_keys_with_no_heading_and_a_named_row_for_each_channel_are_refused(save):
    with pytest.raises(ValueError, match="Pivot"):
        read_raw(save("", TIMES.repeat(2), np.tile([1, 2], N), X.T.ravel()))
    with pytest.raises(ValueError, match="Transpose"):
        read_raw(save("name," + ",".join(f"t{n}" for n in ROWS), ["a", "b"], *X.T), sfreq=2000)


def test_phases_and_triggers_are_no_channel_keys(save):
    raw = read_raw(save("time,side,signal,a", TIMES, np.where(ROWS // 300 % 2, "L", "R"), ROWS // 200 % 2, X[0]))
    assert (raw.ch_names, len(raw.annotations)) == (["signal", "a"], 8)


def line_of(values):
    return ",".join(f"{value:.6f}" for value in values)


@pytest.mark.parametrize(
    ("index", "below"),
    [
        ([TIMES], "\n,5.1,7.2"),
        ([TIMES], ",5.1,7.2\n,1,2"),
        ([ROWS], ",5.1,7.2"),
        ([TIMES], line_of([TIMES.sum(), *X.sum(axis=1)])),
        ([], "\n5.1,7.2"),
        ([], line_of(X.sum(axis=1))),
        ([], f"{line_of(X.mean(axis=1))}\n{line_of(X.max(axis=1))}"),
    ],
)
def test_statistics_under_a_table_are_no_samples_and_go_back_as_they_were(save, index, below):
    path = save("fs: 2000\n" + "," * len(index) + "a,b", *index, *X, below=below)
    with pytest.warns(RuntimeWarning, match="seem to be totals"):
        opened = open_file(path)
    assert_array_equal(opened.raws[0].get_data(), X)
    opened.write_back(path.with_stem("b"), {"a": opened.raws[0].apply_function(lambda x: -x, [0])})
    assert path.with_stem("b").read_text().endswith(f"{-X[0, -1]:.2f},{X[1, -1]}\n{below}\n")


def test_a_row_with_no_time_under_the_names_is_no_sample(save):
    with pytest.warns(RuntimeWarning, match="Line 2 has no time"):
        assert_array_equal(read_raw(save("time,a,b\n,1000,1000", TIMES, *X)).get_data(), X)
    with pytest.warns(RuntimeWarning, match="Line 2 seems to hold settings"):
        assert_array_equal(read_raw(save("a,b\n1000,1000", *X), sfreq=2000).get_data(), X)
    assert_array_equal(read_raw(save("time,a,b", ["", *TIMES[1:]], *X)).get_data(), X)


@pytest.mark.parametrize("above", ["timestamp,a,b", "stamp,a,b", ""])
@pytest.mark.parametrize(("per_second", "sfreq"), [(10**3, 1000), (10**3, 2000), (10**6, 2000), (10**9, 250)])
def test_unix_times(save, above, per_second, sfreq):
    kept = np.delete(ROWS, np.s_[1000:1010])
    raw = read_raw(save(above, 1_700_000_000 * per_second + kept * per_second // sfreq, *X[:, kept]))
    assert raw.info["sfreq"] == pytest.approx(sfreq, rel=1e-6)
    assert_array_equal(raw.get_data(), gapped(kept))


@pytest.mark.parametrize("origin", [1.6e12, 1.6e12 - 86.4e6])
def test_two_clocks_are_not_laid_on_one_axis(save, origin):
    clocks = [TIMES, (origin + ROWS / 2).round(1)]
    for above, columns in [("time,a,stamp,b", [0, 2, 1, 3]), ("a,time,b,time", [2, 0, 3, 1])]:
        raw = read_raw(save(above, *(np.array([*clocks, *X])[columns])))
        assert raw.info["sfreq"] == 2000
        assert_array_equal(raw.get_data(), X)


def test_times_that_follow_their_signals(save):
    fast, slow = open_file(save("EMG,time,b,time", X[0], TIMES, X[1], 2 * TIMES)).raws
    assert (fast.ch_names, fast.info["sfreq"], slow.info["sfreq"]) == (["EMG"], 2000, 1000)


def test_the_clock_that_shows_a_loss_is_believed(save):
    kept = np.delete(ROWS, np.s_[1000:1010])
    assert_array_equal(read_raw(save("t,time,a,b", TIMES[:-10], 9 + TIMES[kept], *X[:, kept])).get_data(), gapped(kept))


@pytest.mark.parametrize("size", [3, 20, 120, 400])
@pytest.mark.parametrize("seed", range(3))
def test_packets_stamped_on_arrival(save, size, seed):
    rng = np.random.default_rng(seed)
    arrivals = (ROWS // size + rng.uniform(0, 0.03, N)[ROWS // size]) * size / 250
    unpacking = rng.uniform(1e-5, 5e-5, N).reshape(-1, size).cumsum(axis=1).ravel()
    raw = read_raw(save("Timestamp,a,b", (1.6e9 + arrivals + unpacking).round(6), *X))
    assert raw.info["sfreq"] == pytest.approx(250, rel=0.01)
    assert_array_equal(raw.get_data(), X)


def test_even_bursts_are_packets_or_sweeps_as_the_rate_says(save):
    kept = np.delete(ROWS, np.s_[1200:1320])
    columns = [(kept // 120 * 0.48 + kept % 120 * 0.001).round(4), *X[:, kept]]
    with pytest.warns(RuntimeWarning, match="bursts of 120 rows.* give 1000 Hz"):
        guessed = read_raw(save("time,a,b", *columns))
    for raw in (guessed, read_raw(save("time,a,b", *columns), sfreq=250), read_raw(save("fs: 250\nt,a,b", *columns))):
        assert raw.info["sfreq"] == 250
        assert_array_equal(raw.get_data(), gapped(kept))
    assert read_raw(save("time,a,b", *columns), sfreq=1000).n_times == 19 * 480 + 120


@pytest.mark.parametrize("lost", [ROWS % 100 == 50, ROWS % 10 == 5, (ROWS % 400 >= 2) & (ROWS % 400 < 30)])
def test_a_regular_loss_is_no_packet(save, lost):
    assert_array_equal(read_raw(save("time,a,b", TIMES[~lost], *X[:, ~lost])).get_data(), gapped(ROWS[~lost]))


KEPT = np.delete(ROWS, np.r_[100:110, 250:260, 1000:1010])


@pytest.mark.parametrize(
    ("above", "columns"),
    [
        ("Sample", [KEPT]),
        ("Sample Index", [KEPT % 256]),
        ("", [1 + KEPT % 100]),
        ("sample", [5 * KEPT]),
        ("Packet", [KEPT // 10 % 64]),
        ("Frame,Sub Frame", [KEPT // 4, KEPT % 4]),
        ("n,time", [KEPT % 16, KEPT / 2000]),
        ("n,time", [KEPT % 256, np.arange(len(KEPT)) / 2000]),
        ("n,time", [KEPT % 8, KEPT / 2000]),
    ],
)
def test_a_counter_that_skips_leaves_gaps(save, above, columns):
    with pytest.warns(RuntimeWarning, match="The counter skips"):
        raw = read_raw(save(f"fs: 2000\n{above},a,b", *columns, *X[:, KEPT]))
    assert_array_equal(raw.get_data(), gapped(KEPT))


def test_a_counter_that_starts_anew_is_a_join(save):
    raw = read_raw(save("sample,a,b", np.r_[:1000, :1400], *X), sfreq=1000)
    assert (raw.n_times, raw.annotations.onset.tolist()) == (N, [1, 1])


@pytest.mark.parametrize("start", [datetime(2020, 1, 1, 23, 59, 59, 500), time(10), timedelta(hours=30)])
def test_a_workbooks_dates_keep_their_microseconds(tmp_path, start):
    book = openpyxl.Workbook()
    book.active.append(["Time", "a"])
    for n, value in enumerate(X[0, :400]):
        lapse = timedelta(seconds=n / 4000)
        at = (datetime.combine(datetime.min, start) + lapse).time() if isinstance(start, time) else start + lapse
        book.active.append([at, value])
    book.save(tmp_path / "a.xlsx")
    raw = read_raw(tmp_path / "a.xlsx")
    assert (raw.info["sfreq"], raw.n_times) == (4000, 400)


@pytest.mark.parametrize("label", ["EMG 1 X (g)", "EMGAccX", "EMG1 [m/s^2]", "EMG 1: Gyro Z"])
def test_motion_in_an_emg_sensor_is_no_emg(save, label):
    assert read_raw(save(f"time,EMG (G),{label}", TIMES, *X)).get_channel_types()[1] == "misc"


def random_table(rng):
    """A table's text, with its names, rate and samples in volts."""
    pick = lambda *options: options[rng.integers(len(options))]  # noqa: E731
    names = rng.choice(["TA", "FS1", "FS2", "EMG 3", "Rücken", "Force", "x", "Range L"], rng.integers(1, 5), False)
    sfreq, (unit, volts) = pick(250, 1000, 2000, 2048), pick(("mV", 1e-3), ("uV", 1e-6))
    separator = pick(",", ";", "\t")
    rows = np.arange(rng.integers(300, 700))
    samples = (pick(0, 500) + rng.normal(scale=50, size=(len(names), len(rows)))).round(3)
    indices = {
        "Sample": pick(rows, 1 + rows, rows % 256),
        pick("time", "Time (s)"): (pick(0, 12.5, 1.7e9) + rows / sfreq).round(6),
        "Timestamp": 1_700_000_000_000_000 + rows * 10**6 // sfreq,
    }
    indices = {name: values for name, values in indices.items() if rng.random() < 0.5}
    if indices and rng.random() < 0.5:
        lost = rng.integers(50, 200) + np.arange(rng.integers(1, 30))
        samples[:, lost], rows = np.nan, np.delete(rows, lost)
    lines = [[pick("Subject: FS101", "Séance 3", "# 2 trials at 10 %")], [pick(f"fs = {sfreq}", f"Rate: {sfreq} Hz")]]
    lines = lines[rng.integers(2) : 2 - (bool(indices.keys() - {"Sample"}) and rng.integers(2))]
    has_unit_row = rng.random() < 0.5
    lines.append([*indices, *(name + f" ({unit})" * (not has_unit_row) for name in names)])
    lines += [[""] * len(indices) + [unit] * len(names)] * has_unit_row
    lines += [["gain"] + [""] * (len(indices) - 1) + ["1000"] * len(names)] * (bool(indices) and rng.random() < 0.3)
    lines += [
        [*(str(values[row]) for values in indices.values()), *map("{:.3f}".format, samples[:, row])] for row in rows
    ]
    lines += [[""] * len(indices) + [f"{total:.3f}" for total in np.nansum(samples, axis=1)]] * (rng.random() < 0.3)
    text = "".join(separator.join(line) + "\n" for line in lines)
    return text.replace(".", "," if separator == ";" and lines[-1][1:] else "."), names.tolist(), sfreq, samples * volts


@pytest.mark.parametrize("seed", range(60))
def test_a_random_table_reads_right_and_goes_back(tmp_path, seed):
    text, names, sfreq, samples = random_table(np.random.default_rng(seed))
    (tmp_path / "a.csv").write_text(text, encoding="utf-8")
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "The counter skips|.* seem to be totals")
        opened = open_file(tmp_path / "a.csv")
        (raw,) = opened.raws
        assert (raw.ch_names, raw.info["sfreq"]) == (names, pytest.approx(sfreq, rel=1e-5))
        assert_allclose(raw.get_data(), samples, rtol=1e-12)
        opened.write_back(tmp_path / "b.csv", {names[0]: raw.apply_function(lambda x: -x, [0])})
    before, after = (path.read_text("utf-8") for path in (tmp_path / "a.csv", tmp_path / "b.csv"))
    assert before.replace("-", "") == after.replace("-", "")
    n_numbers = np.count_nonzero(np.nan_to_num(samples[0]))
    assert sum(map(str.__ne__, before.splitlines(), after.splitlines())) == n_numbers


@pytest.mark.parametrize(
    ("under", "scale"),
    [
        ("ms,no_units,no_units", 1),
        ("no_units,no_units,mV", 1e-3),
        ("ticks,No Units,arb. units", 1),
        ("jiffies,quanta,mV", 1e-3),
        ("jiffies,quanta,quanta", 1),
        ("ms,quanta,steps", 1),
        ("CAL,CAL,CAL\nms,no_units,mV", 1e-3),
        ("RAW,CAL,CAL\njiffies,quanta,uV", 1e-6),
    ],
)
@pytest.mark.parametrize("over", ["", "Shimmer,Shimmer,Shimmer\n"])
def test_a_row_of_units_with_unknown_words_is_not_the_names(save, over, under, scale):
    raw = read_raw(save(f"{over}S_Timestamp,S_Status,S_CH1\n{under}", 1000 * TIMES, *X), sfreq=2000)
    assert raw.ch_names == ["S_Status", "S_CH1"]
    assert_allclose(raw.get_data(), X * [[1], [scale]])


@pytest.mark.parametrize("units", ["no_units,no_units", "unitless,mV", "quanta,quanta"])
def test_emg_with_no_unit_is_emg(save, units):
    raw = read_raw(save(f"EMG1,EMG2\n{units}", *X), sfreq=2000)
    assert (raw.ch_names, raw.get_channel_types()) == (["EMG1", "EMG2"], ["emg", "emg"])


@pytest.mark.parametrize("over", ["Subject,S1", "Device,EMG"])
@pytest.mark.parametrize("names", ["L,R", "AP,ML", "raw,filtered"])
def test_names_that_might_be_units_stay_names_under_a_key_and_its_value(save, over, names):
    assert read_raw(save(f"{over}\n{names}", *X), sfreq=2000).ch_names == names.split(",")


def test_unknown_units_are_known_beside_a_column_of_text_and_an_unnamed_count(save):
    raw = read_raw(save(",Time,EMG1,EMG2,Remarks\n,s,quanta,quanta,text", ROWS, TIMES, *X, ["checked"] * N))
    assert raw.ch_names == ["EMG1", "EMG2"]
