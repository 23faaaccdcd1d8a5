"""The result of `validate`, in the words that chemists use."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from .._inference.report import as_html, as_text

_WORDS = {
    "rmse_se": "its standard error",
    "sep": "SEP (error less the bias)",
    "slope": "slope (predicted on measured)",
    "bias": "bias (predicted − measured)",
    "r2": "R²",
    "rpd": "RPD (standard deviation / error)",
    "coverage": "within their 95% interval",
    "deviance": "mean deviance",
    "d2": "D² (deviance explained)",
    "accuracy": "accuracy",
    "balanced_accuracy": "balanced accuracy",
    "log_loss": "log loss",
    "roc_auc": "area under the ROC curve",
}
_SHARES = ("coverage", "accuracy", "balanced_accuracy")


@dataclass(frozen=True, repr=False, eq=False)
class Validation:
    """Held-out predictions and their scores. It prints as a short report.

    Attributes
    ----------
    scores : Series or DataFrame
        For numbers: `rmse` with its standard error `rmse_se`, `bias`, `sep`, `slope`,
        `r2`, `rpd`, and `coverage` if the model has intervals. Counts and positive amounts
        add `deviance` and `d2`. For classes: `accuracy`, `balanced_accuracy`, `log_loss`,
        `roc_auc` (for several classes, the mean of each against the rest), and
        `sensitivity_<class>` and `specificity_<class>`. Always `n_samples`. Several targets
        have a column each; the points of a curve are pooled.
    predictions : DataFrame
        On the index of X: `observed`, `predicted`, `fold`, and `lower` and `upper` if
        the model has intervals. Several targets are stacked, with a column `target`;
        the points of a curve, with a column `t`. Classes add `probability_<class>`, and
        `groups` add `group`.
    worst : Index
        The ids of the rows that were predicted worst, from the worst on.
    name : str
        The model's class.
    n_rows : int
    n_folds : int or None
        None for a test set.
    response : str or None
        The name of y.
    notes : tuple of str
        Any caveats about the scores.
    by_group : DataFrame or None
        If `groups` was given, each group's number of rows `n`, and its `rmse`, `bias` and
        `coverage`, or its `accuracy`.
    """

    scores: pd.Series | pd.DataFrame
    predictions: pd.DataFrame
    worst: pd.Index
    name: str
    n_rows: int
    n_folds: int | None
    response: str | None = None
    notes: tuple[str, ...] = ()
    by_group: pd.DataFrame | None = None

    @property
    def error_name(self) -> str:
        """The root mean squared error's name: RMSECV, or RMSEP on a test set."""
        return "RMSEP" if self.n_folds is None else "RMSECV"

    def __repr__(self) -> str:
        return as_text(self._blocks(), "\n")

    def _repr_html_(self) -> str:
        return as_html(self._blocks())

    def _blocks(self) -> list[str | pd.DataFrame | pd.Series]:
        ids = ", ".join(map(str, self.worst))
        worst = f"Predicted worst: {ids}" if ids else ""
        return [self._title(), self._table(), self._by_class(), worst, *self.notes]

    def _title(self) -> str:
        n_samples = int(np.max(self.scores.loc["n_samples"]))
        rows = f" in {self.n_rows} rows" if n_samples < self.n_rows else ""
        if self.by_group is not None:
            rows += f" of {len(self.predictions['group'].unique())} groups"
        how = "as a test set" if self.n_folds is None else f"in {self.n_folds} folds"
        return f"{self.name}: {n_samples} samples{rows}, held out {how}"

    def _table(self) -> pd.DataFrame | pd.Series:
        scores = pd.DataFrame(self.scores).dropna(how="all")
        cells = {
            words: [f"{x:.1%}" if name in _SHARES else f"{x:.3g}" for x in scores.loc[name]]
            for name, words in ({"rmse": self.error_name} | _WORDS).items()
            if name in scores.index
        }
        table = pd.DataFrame.from_dict(cells, "index", columns=scores.columns)
        return table if self.scores.ndim == 2 else table.iloc[:, 0]

    def _by_class(self) -> pd.DataFrame:
        cells: dict[str, dict[str, str]] = {"sensitivity": {}, "specificity": {}}
        for name in self.scores.index:
            rate, _, label = name.partition("_")
            if rate in cells:
                cells[rate][label] = f"{self.scores[name]:.1%}"
        return pd.DataFrame(cells)
