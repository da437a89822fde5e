import pickle
from importlib import import_module

import pytest


class Unpickler(pickle.Unpickler):
    """Skips the test if another library's part is of a version other than the stored one."""

    def __init__(self, file, libraries):
        super().__init__(file)
        self.libraries = libraries

    def find_class(self, module, name):
        library = module.partition(".")[0]
        if stored := self.libraries.get(library):
            found = import_module(library).__version__
            digits = 2 if library in ("sklearn", "pygam") else 1
            if found.split(".")[:digits] != stored.split(".")[:digits]:
                pytest.skip(f"{library} {found} does not promise to load what {stored} stored")
        return super().find_class(module, name)
