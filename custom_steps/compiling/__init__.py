"""From Numba kernels and PyTensor graphs to one cached, compiled loop."""

FOLDER_ADVICE = "Set PYTENSOR_FLAGS=base_compiledir=FOLDER to a folder that you can write to."

try:
    import pytensor.link.numba.cache  # noqa: F401  (makes the folder)
except OSError as error:
    raise OSError(f"Compiled code has no folder ({error}). {FOLDER_ADVICE}") from error
