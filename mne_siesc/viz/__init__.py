"""Pictures. Each takes ``axes=`` and ``show=``, and returns its figure."""

import lazy_loader

# The names are listed in __init__.pyi. Cleaning imports this package, and must not wait for matplotlib.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
