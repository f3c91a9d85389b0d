"""Fast parameter sweeps and bifurcation maps for epidemic models."""

from sweep._errors import InputError, SweepWarning
from sweep._version import __version__

__all__ = ["InputError", "SweepWarning", "__version__"]
