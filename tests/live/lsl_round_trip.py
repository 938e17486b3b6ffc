"""Play a simulation through LSL, and print the error of what the stream holds. `test_stream.py` runs it."""

import fcntl
import socket
import struct
import time

import mne
import numpy as np

from mne_siesc import StreamingCanceller, simulate_emg_ecg

SIOCSIFFLAGS, IFF_UP = 0x8914, 1

assert [name for _, name in socket.if_nameindex()] == ["lo"], "LSL must not be started on a real network"
with socket.socket() as handle:
    fcntl.ioctl(handle, SIOCSIFFLAGS, struct.pack("16sH14x", b"lo", IFF_UP))

from mne_lsl.player import PlayerLSL  # noqa: E402
from mne_lsl.stream import StreamLSL  # noqa: E402

truth = simulate_emg_ecg(40, 1000, seed=0)
info = mne.create_info(["EMG", "Truth"], 1000, ["emg", "misc"])
raw = mne.io.RawArray(np.vstack([truth.emg + truth.ecg, truth.emg]), info)
canceller = StreamingCanceller(1000, 1)
with PlayerLSL(raw, chunk_size=20, name="diaphragm"):
    stream = StreamLSL(bufsize=4, name="diaphragm").connect(timeout=20)
    stream.add_callback(canceller.lsl_callback())
    time.sleep(14)
    (cleaned, emg), _ = stream.get_data()
    stream.disconnect()
print(np.sum((cleaned - emg) ** 2) / np.sum(emg**2))
