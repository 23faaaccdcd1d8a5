"""Printing the summary of a model in plain words, for a terminal or a notebook."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from html import escape
from itertools import zip_longest
from textwrap import fill
from typing import Any

import pandas as pd

_PARAMETERS = {
    "lam": "λ, strength of the penalty",
    "alpha": "α, from smooth (0) to ridge (1)",
    "d": "d, weight of least squares",
    "smoothing": "smoothing along the response",
}
_RULES = {
    "fixed": "fixed",
    "least": "kept at its least, as groups tuned λ",
    "reml_average": "REML, averaged over likely fits",
    "reml": "REML",
    "sure": "a tenth of that with the least estimated error",
    "gcv": "GCV",
    "press": "PRESS",
    "loo": "leave-one-out error",
    "cv": "error on held-out folds",
    "plugin, in d_bounds": "least estimated error, within its range",
    "plugin": "least estimated error",
    "projected": "least estimated error, within 0 to 1",
    "plugin_published": "the paper's plug-in formula",
}
_ABBREVIATIONS = {
    "REML": "restricted maximum likelihood",
    "GCV": "generalized cross-validation, an estimate of the squared error on new rows",
    "PRESS": "the predicted residual error sum of squares",
    "AIC": "Akaike's information criterion",
    "df": "degrees of freedom",
}
_ENDS = {"none": "", "lower": "the least allowed", "upper": "the most allowed"}
_HEADINGS = {
    "chosen_by": "chosen by",
    "bound": "note",
    "n": "rows",
    "n_samples": "samples",
    "edf": "effective df",
    "residual_df": "residual df",
    "sigma": "residual σ",
    "r2": "training R²",
    "gcv": "GCV",
    "condition_number": "condition number",
    "deviance_explained": "deviance explained in training",
    "log_likelihood": "log-likelihood",
    "aic": "AIC",
    "sd": "standard deviation",
    "correlation": "correlation with the intercept",
    "n_basis": "functions",
    "n_points": "points",
    "share": "share of the curves' df",
    "p_value": "p-value",
    "std_error": "standard error",
    "length_scale": "length scale",
    "weight": "stacking weight",
}


@dataclass(frozen=True, repr=False, eq=False)
class Summary:
    """Tables that describe a fitted model, for a terminal or a notebook.

    With several targets, each table has a column `target`.

    Attributes
    ----------
    title : str
    parameters : DataFrame
        λ, α and d: the `value`, what it was `chosen_by`, and the `bound` it is on.
    fit : DataFrame
        One row: the rows `n`, the independent samples `n_samples` among them, the
        degrees of freedom, σ, R², GCV, and the rank of Z with its condition number.
        Classes and counts have the `dispersion` and the `deviance_explained`. Then come
        the `log_likelihood` at the fitted values, and `aic`, which counts the effective
        degrees of freedom. Both are NaN for a curve as the response.
    curves : DataFrame
        Each curve's basis, its degrees of freedom and its `share` of all curves'; the
        `p_value` for leaving it out; and the `domain`, `unit` and `n_points` read.
    covariates : DataFrame
        The intercept and the scalar covariates: the `estimate`, its `std_error`, the
        95% interval from `lower` to `upper`, and the Wald test's `statistic`, `df` and
        `p_value`. A logit link adds the `odds_ratio`, and a log link the `rate_ratio` or
        `mean_ratio`, each with its interval. Covariates that are collinear with one
        another are not `identified`, and have no standard error.
    kernels : DataFrame
        The nonlinear terms of a kernel model, with the stacking `weight` of each.
        Empty for other models. Where there are any, `parameters`, `fit`, `curves` and
        `covariates` describe the linear part alone, and are not printed.
    notes : tuple of str
        What to know when reading the tables.
    overview : tuple of str
        What was fitted, on how many samples, and how well it predicts.
    record : Series
        The `version` that fitted the model, the name of the `response`, and its `range`.
        It lacks what is not known, which for a model from before release 0.5.0 is all.
    labels : dict
        What the printed report calls the rows of `kernels`.
    remarks : tuple of str
        What it says beside each row of `parameters`.
    terms : DataFrame
        A row for each factor, smooth covariate and random term: its `edf`, and the
        `p_value` of the term as a whole. A random slope is called "years | subject".
    random : DataFrame
        The `variance` and the `sd` of each random effect and of the residual, and each
        slope's `correlation` with the intercept. Empty without random effects.
    """

    title: str
    parameters: pd.DataFrame
    fit: pd.DataFrame
    curves: pd.DataFrame
    covariates: pd.DataFrame
    kernels: pd.DataFrame = field(default_factory=pd.DataFrame)
    notes: tuple[str, ...] = ()
    overview: tuple[str, ...] = ()
    record: pd.Series = field(default_factory=lambda: pd.Series(dtype=object))
    labels: dict[str, str] = field(default_factory=dict)
    remarks: tuple[str, ...] = ()
    terms: pd.DataFrame = field(default_factory=pd.DataFrame)
    random: pd.DataFrame = field(default_factory=pd.DataFrame)

    def __repr__(self) -> str:
        tables = (
            f"{name}\n{table.to_string(**style)}" for name, table, style in self._sections()
        )
        notes = (fill(note, 88) for note in self._footnotes())
        return "\n\n".join([as_text([self.title, *self.overview], "\n"), *tables, *notes])

    def _repr_html_(self) -> str:
        tables = (
            f"<h4>{name}</h4>{table.to_html(escape=True, border=0, **style)}"
            for name, table, style in self._sections()
        )
        notes = (f"<p>{escape(note)}</p>" for note in self._footnotes())
        overview = f"<h3>{escape(self.title)}</h3><p>{escape(' '.join(self.overview))}</p>"
        return _without_mathjax("".join([overview, *tables, *notes]))

    def _footnotes(self) -> tuple[str, ...]:
        """Return the notes, and the meaning of each abbreviation in the tables."""
        shown = " ".join(table.to_string() for _, table, _ in self._sections())
        meanings = [
            f"{a} is {words}."
            for a, words in _ABBREVIATIONS.items()
            if a in shown.replace(",", " ").split()
        ]
        return (*self.notes, " ".join(meanings)) if meanings else self.notes

    def _sections(self) -> Iterator[tuple[str, pd.DataFrame, dict[str, Any]]]:
        style = {"float_format": "{:.4g}".format, "na_rep": "n/a"}
        parameters = self.parameters.rename(index=_PARAMETERS).assign(
            chosen_by=[_RULES.get(rule, rule) for rule in self.parameters["chosen_by"]],
            bound=[
                remark or _ENDS[end]
                for end, remark in zip_longest(self.parameters["bound"], self.remarks)
            ],
        )
        read = ["domain", "unit", "n_points", "basis", "n_basis"]
        curves = self.curves.assign(
            domain=[f"{start:g} to {stop:g}" for start, stop in self.curves["domain"]],
            share=self.curves["share"].map("{:.0%}".format),
        )
        record = self.record.map(
            lambda entry: (
                "{:.4g} to {:.4g}".format(*entry) if isinstance(entry, tuple) else entry
            )
        ).rename({"version": "fitted by release"})
        of_curves = [] if len(curves) else ["rank", "condition_number"]
        fit = self.fit.drop(columns=of_curves, errors="ignore")
        sections: list[tuple[str, pd.DataFrame, Any]] = [
            ("Nonlinear terms", self.kernels.rename(index=self.labels), style),
            ("Record", record.to_frame(), {"header": False}),
            ("What was read", curves.loc[~curves.index.duplicated(), read], style),
        ]
        if not len(self.kernels):
            sections += [
                ("Parameters", parameters if len(curves) else curves, style),
                ("Fit", *_fit_to_print(fit, style)),
                (
                    "Curves (variance-component score tests)",
                    curves.drop(columns=read),
                    style,
                ),
                (
                    "Intercept and covariates",
                    _to_print(self.covariates),
                    style,
                ),
                ("Whole terms", self.terms, style),
                ("Random effects", self.random, style | {"na_rep": ""}),
            ]
        for name, table, options in sections:
            if len(table):
                yield name, table.rename(columns=_HEADINGS), options


def _fit_to_print(fit: pd.DataFrame, style: dict[str, Any]) -> tuple[Any, dict[str, Any]]:
    """Turn one row, which is too wide for a page, into a column."""
    fit = fit.dropna(axis=1, how="all").rename(columns=_HEADINGS)
    if len(fit) > 1:
        return fit, style | {"index": False}
    cells = fit.iloc[0].map(
        lambda x: x if isinstance(x, str) else f"{x:.6g}" if abs(x) >= 1e3 else f"{x:.4g}"
    )
    return cells.to_frame(), {"header": False}


def _to_print(covariates: pd.DataFrame) -> pd.DataFrame:
    """Order the columns as a paper does. Any ratio takes the place of the interval."""
    ratios = [name for name in covariates if "_ratio" in name]
    names = ["estimate", "std_error", *(ratios or ["lower", "upper"]), "statistic", "df"]
    names += ["p_value", *["identified"] * (not covariates["identified"].all())]
    table = covariates[names + ["target"] * ("target" in covariates)]
    ends = {name: f"{name[-5:]} 95%" for name in names if name.endswith(("lower", "upper"))}
    return table.rename(columns={name: name.replace("_", " ") for name in ratios} | ends)


def as_text(blocks: Iterable[Any], separator: str) -> str:
    """Write the paragraphs and tables that are not empty, for a terminal."""

    def write(block: Any) -> str:
        if isinstance(block, pd.Series):
            return block.to_frame().to_string(header=False)
        return fill(block, 88) if isinstance(block, str) else block.to_string()

    return separator.join(write(block) for block in blocks if len(block))


def as_html(blocks: Iterable[Any]) -> str:
    """Write the same for a notebook."""

    def write(block: Any) -> str:
        if isinstance(block, str):
            return f"<p>{escape(block)}</p>"
        return pd.DataFrame(block).to_html(header=block.ndim == 2, border=0)

    return _without_mathjax("".join(write(block) for block in blocks if len(block)))


def _without_mathjax(body: str) -> str:
    """Keep what lies between two "$" in users' names from being set as mathematics."""
    return f'<div class="tex2jax_ignore mathjax_ignore">{body}</div>'
