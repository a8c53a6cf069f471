"""Download a file once, check it by its hash, and keep it."""

import contextlib
import os
from pathlib import Path

from pymc_svar.datasets.sources import Source

_TIMEOUT_SECONDS = 30


class DownloadError(OSError):
    """A file could not be downloaded. A damaged one raises a plain OSError."""


def fetch(source: Source) -> Path:
    """The path of the checked file, which is downloaded if the cache lacks it."""
    import pooch

    cache = Path(os.environ.get("PYMC_SVAR_DATA") or pooch.os_cache("pymc-svar")).expanduser()
    path = cache / source.file
    if path.exists():
        # Not left to pooch, which would overwrite a file that may be the user's own.
        if pooch.file_hash(str(path)) != source.sha256:
            raise OSError(
                f"{path} is damaged or is another version: its SHA-256 hash is not "
                f"{source.sha256}. Delete it to download it afresh, or replace it with "
                f"{source.url}."
            )
        return path
    advice = (
        f"Download {source.url} by other means and save it as {path}, or set PYMC_SVAR_DATA to "
        "a folder that holds it or can be written to."
    )
    try:
        pooch.retrieve(
            source.url,
            known_hash=f"sha256:{source.sha256}",
            fname=source.file,
            path=cache,
            downloader=pooch.HTTPDownloader(timeout=_TIMEOUT_SECONDS),
        )
    except OSError as error:
        cause = type(error).__name__
        raise DownloadError(f"Could not get {source.file} ({cause}). {advice}") from error
    except ValueError as error:
        raise OSError(f"The download of {source.file} failed its hash check. {advice}") from error
    with contextlib.suppress(OSError):  # some shared drives have no modes
        path.chmod(0o644)  # pooch leaves it private, which would spoil a shared folder
    return path
