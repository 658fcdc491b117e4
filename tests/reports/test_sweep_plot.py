import pandas as pd
import pytest

from aftercast.domain import InputError
from aftercast.reports.tuning import write_sweep_plot

SWEEP = pd.DataFrame(
    {"window": [15, 20, 25], "method": "emos", "cases": 90, "crps": [1.2, 1.0, 1.1], "raw_crps": 2}
)


@pytest.mark.parametrize(
    ("name", "opening"), [("a.png", b"\x89PNG"), ("a.SVG", b"<?xml"), ("a.pdf", b"%PDF")]
)
def test_the_suffix_chooses_the_format(tmp_path, name, opening):
    write_sweep_plot(tmp_path / "پنجره ها" / name, SWEEP, "wind_speed")
    assert (tmp_path / "پنجره ها" / name).read_bytes().startswith(opening)


def test_the_plot_names_the_best_window_and_the_cases(tmp_path):
    write_sweep_plot(tmp_path / "sweep.svg", SWEEP, "wind_speed")
    drawing = (tmp_path / "sweep.svg").read_text("utf-8")
    assert "the best window is 20 runs" in drawing and "90 cases" in drawing


def test_an_unknown_suffix_is_refused(tmp_path):
    with pytest.raises(InputError, match=r"\.png, \.svg or \.pdf"):
        write_sweep_plot(tmp_path / "sweep.csv", SWEEP, "wind_speed")
