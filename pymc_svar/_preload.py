"""Import PyMC, Numba and the steps with the garbage collector paused.

They make half a million lasting objects, which it would otherwise search again and again.
"""

import gc

_was_enabled = gc.isenabled()
_program_froze = gc.get_freeze_count() > 1000  # Python itself freezes a few hundred
gc.disable()
try:
    import custom_steps  # noqa: F401
finally:
    if not _program_froze:
        gc.freeze()  # with the next line, this moves them to the oldest generation unsearched
        gc.unfreeze()
    if _was_enabled:
        gc.enable()
