"""Regression under selection bias, from a causal graph to a corrected model.

The public names are those in `__init__.pyi`. Each is imported when first used, so that graph work
never waits for pandas or scikit-learn.
"""

import lazy_loader

from causal_pmar._pickles import modules as _old_modules

_old_modules.install()
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
