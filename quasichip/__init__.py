"""A chip that samples without a random number generator.

The public API is the names in `__init__.pyi`, and `quasichip.dimod_sampler.QuasichipSampler`. Each
is imported when it is first used, so that the command line starts at once.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
