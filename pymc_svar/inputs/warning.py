"""Warn at the user's own line, however many of the library's calls lie in between."""

import os
import warnings
from pathlib import Path

_LIBRARY = (f"{Path(__file__).parents[1]}{os.sep}",)


def warn(message: str | Warning, category: type[Warning] = UserWarning) -> None:
    """As `warnings.warn`, for code that is reached at several depths."""
    warnings.warn(message, category, skip_file_prefixes=_LIBRARY)
