"""
Which part of a spectrum matters?
=================================

Fat in meat, from near-infrared spectra. Each window is tried alone, and left out.
Neighbouring wavelengths stand in for each other, so several windows predict well and
hardly any is needed by itself.
"""

from pathlib import Path

from sklearn_fliu import FunctionalLiuRegressor, refit_importance
from sklearn_fliu.datasets import load_tecator
from sklearn_fliu.plotting import ImportanceDisplay

spectra, fat = load_tecator(return_X_y=True)
result = refit_importance(FunctionalLiuRegressor(), spectra, fat)
print(result)

Path("figures").mkdir(exist_ok=True)
ImportanceDisplay.from_result(result).figure_.savefig("figures/which_part.png")
