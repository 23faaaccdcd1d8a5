"""The result of `validate`, in the words that chemists use."""

from dataclasses import dataclass
from html import escape

import numpy as np
import pandas as pd

_WORDS = {
    "bias": "bias (predicted − measured)",
    "r2": "R²",
    "rpd": "RPD (standard deviation / error)",
    "coverage": "within their 95% interval",
    "deviance": "mean deviance",
    "d2": "D² (deviance explained)",
    "accuracy": "accuracy",
    "balanced_accuracy": "balanced accuracy",
    "log_loss": "log loss",
}
_SHARES = ("coverage", "accuracy", "balanced_accuracy")


@dataclass(frozen=True, repr=False, eq=False)
class Validation:
    """Held-out predictions and their scores. It prints as a short report.

    Attributes
    ----------
    scores : Series or DataFrame
        For numbers: `rmse`, `bias`, `r2`, `rpd`, and `coverage` if the model has
        intervals. Counts and positive amounts add `deviance` and `d2`. For classes:
        `accuracy`, `balanced_accuracy` and `log_loss`. Always `n_samples`. Several
        targets have a column each; the points of a curve are pooled.
    predictions : DataFrame
        On the index of X: `observed`, `predicted`, `fold`, and `lower` and `upper` if
        the model has intervals. Several targets are stacked, with a column `target`;
        the points of a curve, with a column `t`.
    worst : Index
        The ids of the rows that were predicted worst, from the worst on.
    name : str
        The model's class.
    n_rows : int
    n_folds : int or None
        None for a test set.
    response : str or None
        The name of y.
    """

    scores: pd.Series | pd.DataFrame
    predictions: pd.DataFrame
    worst: pd.Index
    name: str
    n_rows: int
    n_folds: int | None
    response: str | None = None

    @property
    def error_name(self) -> str:
        """The root mean squared error's name: RMSECV, or RMSEP on a test set."""
        return "RMSEP" if self.n_folds is None else "RMSECV"

    def __repr__(self) -> str:
        table = self._table().to_string(header=self.scores.ndim == 2)
        return "\n".join(filter(None, [self._title(), table, self._worst()]))

    def _repr_html_(self) -> str:
        table = self._table().to_html(header=self.scores.ndim == 2, border=0)
        return f"<p>{escape(self._title())}</p>{table}<p>{escape(self._worst())}</p>"

    def _title(self) -> str:
        n_samples = int(np.max(self.scores.loc["n_samples"]))
        rows = f" in {self.n_rows} rows" if n_samples < self.n_rows else ""
        how = "as a test set" if self.n_folds is None else f"in {self.n_folds} folds"
        return f"{self.name}: {n_samples} samples{rows}, held out {how}"

    def _table(self) -> pd.DataFrame:
        scores = pd.DataFrame(self.scores).drop("n_samples").dropna(how="all")
        words = _WORDS | {"rmse": self.error_name}
        cells = {
            words[name]: [f"{x:.1%}" if name in _SHARES else f"{x:.3g}" for x in row]
            for name, row in scores.iterrows()
        }
        return pd.DataFrame.from_dict(cells, "index", columns=scores.columns)

    def _worst(self) -> str:
        return (
            f"Predicted worst: {', '.join(map(str, self.worst))}" if len(self.worst) else ""
        )
