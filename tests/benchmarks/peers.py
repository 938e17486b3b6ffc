"""The peers behind common signatures, on their defaults and with no ECG lead.

They need: pip install sleepecg resurfemg respmech scikit-learn
"""

import mne
import numpy as np

from recordings import filtered


def as_raw(x, sfreq, kind="emg"):
    x = np.atleast_2d(x)
    return mne.io.RawArray(x.copy(), mne.create_info(len(x), sfreq, kind), verbose="error")


def neurokit_waves(x, sfreq):
    import neurokit2 as nk

    waves = nk.ecg_delineate(nk.ecg_clean(x, sampling_rate=sfreq), neurokit_beats(x, sfreq), sfreq)[1]
    peaks = {wave: np.array(waves[f"ECG_{wave.upper()}_Peaks"], float) for wave in ("p", "t")}
    return {wave: found[np.isfinite(found)] for wave, found in peaks.items()}


def mne_beats(x, sfreq):
    return mne.preprocessing.find_ecg_events(as_raw(x, sfreq, "ecg"), verbose="error")[0][:, 0]


def neurokit_beats(x, sfreq):
    import neurokit2 as nk

    return nk.ecg_findpeaks(nk.ecg_clean(x, sampling_rate=sfreq), sampling_rate=sfreq)["ECG_R_Peaks"]


def sleepecg_beats(x, sfreq):
    from sleepecg import detect_heartbeats

    return detect_heartbeats(x, sfreq)


def resurfemg_beats(x, sfreq):
    from resurfemg.preprocessing.ecg_removal import detect_ecg_peaks

    return detect_ecg_peaks(x, int(sfreq))


def resurfemg_gating(x, sfreq, fill=3):
    from resurfemg.preprocessing.ecg_removal import gating

    return gating(x.copy(), resurfemg_beats(x, sfreq), gate_width=int(sfreq) // 10, method=fill)


def resurfemg_wavelets(x, sfreq):
    from resurfemg.preprocessing.ecg_removal import wavelet_denoising

    return wavelet_denoising(x.copy(), resurfemg_beats(x, sfreq), int(sfreq), n=int(np.log2(sfreq / 20)))[0]


def respmech_template(x, sfreq):
    from respmech.core.emg import remove_ecg, suggest_ecg_settings

    s = suggest_ecg_settings(x[:, None], sfreq)
    settings = s["ecg_min_height"], s["ecg_min_distance_s"], s["ecg_min_width_s"], s["ecg_window_s"]
    return np.asarray(remove_ecg(x[:, None].copy(), x, sfreq, *settings)[0])[:, 0]


def mne_pca_obs(x, sfreq):
    raw, times = as_raw(x, sfreq, "emg"), mne_beats(x, sfreq) / sfreq
    return mne.preprocessing.apply_pca_obs(raw, "emg", qrs_times=times, verbose="error").get_data()[0]


def neurokit_highpass(x, sfreq):
    import neurokit2 as nk

    return nk.emg_clean(x, sampling_rate=sfreq)


def mne_bad_leads(leads, sfreq):
    raw = as_raw(leads, sfreq, "eeg")
    return {int(name) for name in mne.preprocessing.find_bad_channels_lof(raw, 5, verbose="error")}


CLEANERS = {
    "30 Hz high-pass": lambda x, sfreq: filtered(x, sfreq, 30),
    "NeuroKit2": neurokit_highpass,
    "ReSurfEMG gating": resurfemg_gating,
    "ReSurfEMG interpolation": lambda x, sfreq: resurfemg_gating(x, sfreq, fill=1),
    "ReSurfEMG wavelets": resurfemg_wavelets,
    "RespMech": respmech_template,
    "MNE PCA-OBS": mne_pca_obs,
}
DETECTORS = {"MNE": mne_beats, "NeuroKit2": neurokit_beats, "SleepECG": sleepecg_beats, "ReSurfEMG": resurfemg_beats}
NAMES = {*CLEANERS, *DETECTORS, "MNE local outlier factor"}
