"""The outlier plot is legible."""

import numpy as np
import pandas as pd
import pytest

from sklearn_fliu.plotting import OutlierDisplay


@pytest.mark.slow
@pytest.mark.parametrize("decades", [0.3, 1.2, 2, 9])
def test_the_ticks_of_the_outlier_plot_do_not_overlap(decades):
    values = 3e-4 * np.logspace(0, decades, 9)
    scores = pd.DataFrame({"t2": values, "q": values, "is_outlier": False})
    ax = OutlierDisplay(scores).plot().ax_
    ax.figure.canvas.draw()
    boxes = [
        own.get_window_extent()
        for own in ax.get_xticklabels(which="both")
        if own.get_text()
    ]
    assert len(boxes) >= 2
    assert all(box.count_overlaps(boxes) == 1 for box in boxes)
