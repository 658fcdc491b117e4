"""One method for every variable, with nothing to tune: see `model` for what it fits."""

from .method import Adaptive

METHOD = Adaptive()
