"""Other people's libraries, which the tests compare with."""

import sys

import pytest

# If it finds numba, it compiles for seconds as it is imported. Without, it uses NumPy.
with pytest.MonkeyPatch.context() as patch:
    patch.setitem(sys.modules, "numba", None)
    import scoringrules

__all__ = ["scoringrules"]
