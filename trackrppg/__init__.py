"""The pulse from ordinary video of a face that moves.

>>> import trackrppg
>>> result = trackrppg.estimate("clip.mp4")
>>> round(result.bpm), result.reliable
(72, True)
"""

import lazy_loader

# The names in __init__.pyi load on first use, so that `trackrppg --help` does not wait for NumPy.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
