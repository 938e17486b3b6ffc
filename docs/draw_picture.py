"""Draw the README's picture: python docs/draw_picture.py"""

from pathlib import Path

import mne_siesc

raw = mne_siesc.simulate_emg_ecg(ectopic=0.15, ratio_db=-3, seed=0).raw
figure = mne_siesc.clean_ecg_siesc(raw, return_fit=True)[1].plot(show=False)
figure.savefig(Path(__file__).with_name("before_after.png"), dpi=90)
