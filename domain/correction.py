"""The choices of a bias correction: the `[seasonal]` and `[reanalysis]` sections."""

from typing import Literal

Members = Literal["pooled", "apart"]
TRAIN_SHARE = 0.7
WINDOW_DAYS = 31
