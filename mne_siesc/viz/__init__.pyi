from .annotations import beats_to_annotations as beats_to_annotations
from .cleaning import plot_cleaning as plot_cleaning
from .cleaning import plot_spectrum as plot_spectrum
from .cleaning import plot_templates as plot_templates
from .intensity import plot_structural_intensity as plot_structural_intensity
from .leads import plot_lead_snr as plot_lead_snr
from .overview import plot_overview as plot_overview
