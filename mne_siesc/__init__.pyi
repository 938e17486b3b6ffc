from . import metrics as metrics
from . import neurokit as neurokit
from . import viz as viz
from ._registration import register as register
from ._registration import unregister as unregister
from .files.opening import read_raw as read_raw
from .pipeline.arrays import cancel_ecg as cancel_ecg
from .pipeline.finding import find_beats as find_beats
from .raw.clean import clean_ecg_siesc as clean_ecg_siesc
from .raw.events import si_find_events as si_find_events
from .raw.fit import CardiacFit as CardiacFit
from .raw.heart import HeartModel as HeartModel
from .raw.heart import read_heart as read_heart
from .raw.learn import learn_heart as learn_heart
from .raw.screen import find_bad_channels_annihilator as find_bad_channels_annihilator
from .raw.stream import StreamingCanceller as StreamingCanceller
from .scalespace.berkner import berkner_transform as berkner_transform
from .scalespace.intensity import structural_intensity as structural_intensity
from .scalespace.lines import maxima_lines as maxima_lines
from .scalespace.params import SIParams as SIParams
from .simulation import simulate_emg_ecg as simulate_emg_ecg

__version__: str
