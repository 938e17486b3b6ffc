"""The command: ``python -m mne_siesc``, or ``mne-siesc``."""

import sys

from .command.run import main

if __name__ == "__main__":
    sys.exit(main())
