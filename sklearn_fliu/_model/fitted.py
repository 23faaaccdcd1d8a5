"""The numerical objects behind a fitted linear model, rebuilt from its plain state."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import zip_longest
from typing import Any, ClassVar, NamedTuple

import numpy as np
import pandas as pd

from .._bases.feature_names import Layout
from .._bases.smooth_terms import N_BENDS
from .._checks import is_number, listed, position_of_target
from .._input.reading.state import layout_of
from .._liu.estimate import Estimate
from .._liu.moments import Moments
from .._liu.problem import Design, Problem
from .._numerics.linalg import Array, ratio, squared_norms
from .._rows.summaries import RowSummary
from .._rows.training_rows import ENOUGH_GROUPS
from .._tuning.alpha_prior import FLAT, AlphaPrior
from .._tuning.averaging import likely_fits, median_fit
from .._tuning.design import (
    build_design,
    penalty_of_columns,
    rough_problems,
    roughness,
    smoother_of,
)
from .._tuning.fit_grid import T_FLOOR
from .._tuning.held_out import leverages_of
from .._tuning.rough_penalties import RoughPenalty
from .._tuning.settings import Settings
from .._tuning.tuner import Tuner
from .._uncertainty.curve_tests import curve_p_values
from .._uncertainty.posterior import Posterior, t_quantile
from .held_out import GroupStatistics

# With fewer groups, no p-value below 0.05 could rest on them alone.
MIN_GROUPS = 5


class Errors(NamedTuple):
    """Standard errors, of shape (forms, outputs), and each output's degrees of freedom."""

    std: Array
    df: Array


class BandPosteriors(NamedTuple):
    """The error of β at one point, and of β as a whole or over a window.

    The data say little about α, on which the width depends. To hold all of β, or
    one window, the errors are averaged over every likely α. At one point they are averaged
    under the prior that prefers a smooth β; a fit without that prior takes the median α.
    """

    pointwise: Posterior
    joint: Posterior


@dataclass(frozen=True)
class Fitted:
    """What inference asks of a linear model; as it stands, of one with squared error.

    An *output* is a row of `coef_`: a target, a class, or a point of a response curve.
    A method that returns a list has an entry for each output, or one for them all.
    """

    state: Any
    # The public attributes of the model, such as `coef_`.
    attributes: dict[str, Any] = field(default_factory=dict)

    # What tables call a point of the predictor.
    argument: ClassVar[str] = "t"

    @cached_property
    def settings(self) -> Settings:
        """The parameters as they were during the fit."""
        return Settings(**self.state["settings"])

    @cached_property
    def layout(self) -> Layout:
        """The meaning of the columns."""
        return layout_of(self.state["reading"]).without(self.state["idle"])

    @property
    def summary(self) -> RowSummary:
        """The summary of the training rows."""
        return RowSummary.from_state(self.state)

    @property
    def moments(self) -> Moments:
        """Their mean and scatter."""
        return self.summary.moments

    @cached_property
    def problem(self) -> Problem:
        """The reduced problem with every curve in it, before any gets its own strength."""
        return self._problem(self.moments)

    @cached_property
    def parts(self) -> list["Fitted"]:
        """The fit of each set of targets that share their rows: all, or one each."""
        parts = []
        for j, summary in enumerate(self.state["by_target"]):
            keys = ("points", "penalties", "scales")
            of_target = {
                key: self.state[key] and self.state[key][j : j + 1] for key in keys
            }
            parts.append(Fitted(self.state | summary | of_target))
        return parts or [self]

    def _problem(self, scales: Moments | Array) -> Problem:
        design = self._design(scales)
        return Problem(
            self.moments, design, self.summary.replicates, self.state["dispersion"]
        )

    def _design(self, scales: Moments | Array) -> Design:
        return build_design(self.layout, self.settings, scales)

    @cached_property
    def estimates(self) -> list[Estimate]:
        """The estimate for each target."""
        if self.state["by_target"]:
            return [part.estimates[0] for part in self.parts]
        fits, scales = [], self.state["scales"]
        rough: dict[tuple[Problem, str], Problem] = {}
        for j, point in enumerate(self.state["points"]):
            if not (scales and self.settings.selects_curves):
                problem = self.problem
            elif not j or not np.array_equal(scales[j], scales[j - 1]):
                problem = self._problem(scales[j])
            chosen = problem
            if self.state["penalties"] and (name := self.state["penalties"][j]):
                if (problem, name) not in rough:
                    rough[problem, name] = rough_problems(problem, self.layout, [name])[0]
                chosen = rough[problem, name]
            fits.append(Estimate(chosen, problem.responses[j], *point))
        return fits

    def penalty(self, target: int) -> Array:
        """Return R; for a table given straight, with a row for each of its columns."""
        if self.layout.has_only_covariates:
            return np.zeros((0, 0))
        if self.state["penalties"] and self.state["penalties"][target]:
            R = self.estimates[target].problem.design.penalty.dense()
        else:
            R = roughness(self.layout, self.settings).dense()
        return penalty_of_columns(R, self.layout) if self.layout.is_of_points else R

    @cached_property
    def posteriors(self) -> list[Posterior]:
        """The uncertainty of each output, at the parameters that were chosen."""
        return [Posterior(estimate) for estimate in self.estimates]

    @cached_property
    def band_posteriors(self) -> list[BandPosteriors]:
        """The same, allowing for the choice of the parameters."""
        settings, result = self.settings, []
        is_by_reml = settings.tunes_penalty and settings.uses("reml", "reml_average")
        found: dict[tuple[Problem, int], list[list[tuple[float, Estimate]]]] = {}
        for posterior in self.posteriors:
            fit = posterior.fit
            if not is_by_reml or not fit.response.c.any():
                result.append(BandPosteriors(posterior, posterior))
                continue
            key = fit.problem, fit.response.target
            if key not in found:
                joint = self._likely_fits(fit, FLAT)
                pointwise = [(1.0, median_fit(joint))]
                if settings.prefers_smooth:
                    pointwise = self._likely_fits(fit, settings.prior)
                found[key] = [pointwise, joint]
            result.append(
                BandPosteriors(*(replace(posterior, priors=p) for p in found[key]))
            )
        return result

    def _likely_fits(
        self, fit: Estimate, prior: AlphaPrior
    ) -> list[tuple[float, Estimate]]:
        tuner, penalty = Tuner(fit.problem, self.settings), fit.problem.design.penalty
        if isinstance(penalty, RoughPenalty):  # then the smooth one may be right too
            tuner = Tuner(
                fit.problem.with_penalty(penalty.smooth), self.settings, None, self.layout
            )
        (problem, space), *others = tuner.candidates()
        return likely_fits(
            fit, [(problem, replace(space, t_floor=T_FLOOR)), *others], prior
        )

    @property
    def usual_variance(self) -> float:
        """The noise variance of a new row with the mean weight, averaged over targets."""
        return (
            float(np.mean(self.attributes["sigma2_"]))
            * self.moments.n
            / self.moments.weight
        )

    @property
    def is_rank_deficient(self) -> bool:
        """Whether a fit without a penalty leaves a part of β undetermined."""
        is_singular = not self.layout.has_only_covariates and self.problem.singular
        return is_singular and not np.all(self.attributes["lam_"])

    # The outputs

    @property
    def coefs(self) -> Array:
        """The coefficients, with a row for each output."""
        return np.atleast_2d(self.attributes["coef_"])

    @property
    def intercepts(self) -> Array:
        """The intercept of each output."""
        return np.atleast_1d(self.attributes["intercept_"])

    def beta_coefficients(self) -> dict[str, Array]:
        """Return each curve's β per unit of t, with a row for each output.

        Its columns are the functions of a basis, or else the points that were fitted. There
        a weight stands for the stretch around its point, and is divided by that width.
        """
        curves, found = self.layout.curves, {}
        of_scores = self._coefs_of_scores() if self.layout.has_smoothers else self.coefs
        for name, block in curves.items():
            found[name] = of_scores[:, self.layout.as_penalised.curves[name].columns]
            if block.smoother:
                found[name] *= block.smoother.gain
            elif block.points is not None:
                found[name] /= np.gradient(block.points)
        return found

    def functions_of_covariates(self) -> dict[str, Any]:
        """Return each covariate's β(t) for scikit-fda, if those are all the model has."""
        return {}

    def _coefs_of_scores(self) -> Array:
        """Return the coefficients of the scores behind a table's weights.

        The weights alone do not tell them where the grid has a hole. But every output is a
        linear combination of the estimates, whose coefficients are known.
        """
        smoother, columns = smoother_of(self.layout), self.layout.scores
        B = self._estimates_of_scores()
        B = ratio(B, np.linalg.norm(B, axis=1, keepdims=True), 0.0)
        blank = self.state["reading"]["blank"]
        is_used = np.ones(len(columns), dtype=bool) if blank is None else ~blank[columns]
        weights = (smoother.T @ B.T)[is_used]
        combination = np.linalg.lstsq(weights, self.coefs[:, columns[is_used]].T, 1e-11)[0]
        return combination.T @ B

    def _estimates_of_scores(self) -> Array:
        """Return each estimate's coefficients of those scores; each class's, if several."""
        rows = []
        for fit in self.estimates:
            design = fit.problem.design
            rows.append((design.penalty.unrotate(fit.b) / design.scale)[design.curve >= 0])
        return np.reshape(rows, (-1, self.layout.as_penalised.n_features))

    @property
    def targets(self) -> Any:
        """The labels of the outputs; None if y had one dimension."""
        return self.state["targets"]

    @property
    def output_labels(self) -> pd.Index:
        """The same, as the caller had them."""
        return pd.Index(self.targets)

    @property
    def response_axis(self) -> str | None:
        """The name of the axis along which the outputs lie, if they form a curve."""
        return None

    def like_y(self, values: Any, axis: int = 0) -> Array:
        """Stack one value for each target, or return the only one if y was 1-D."""
        return values[0] if self.targets is None else np.stack(values, axis)

    def stack(self, tables: list[pd.DataFrame]) -> pd.DataFrame:
        """Join tables, adding a column `target` if they are those of several outputs."""
        if self.targets is None or len(tables) != len(self.targets):
            return tables[0]
        pairs = zip(tables, self.targets, strict=True)
        return pd.concat(table.assign(target=[name] * len(table)) for table, name in pairs)

    def tabulate(self, places: pd.DataFrame, columns: dict[str, Array]) -> pd.DataFrame:
        """Return a long table of values that have the shape (places, outputs)."""
        tables = [
            places.assign(**{name: values[:, j] for name, values in columns.items()})
            for j in range(len(self.coefs))
        ]
        return self.stack(tables).reset_index(drop=True)

    def rows_about(self, table: pd.DataFrame, target: Any) -> tuple[pd.DataFrame, str]:
        """Return the rows of such a table that one plot shows, and what they are about."""
        if "target" not in table:
            position_of_target(None, target)
            return table, ""
        wanted = self.targets[position_of_target(self.targets, target)]
        return table[[name == wanted for name in table["target"]]], str(wanted)

    def leverages(self, Z: Array) -> Array:
        """Return the variance of new rows' fitted values, over that of the noise."""
        return leverages_of(self.estimates[self.state["evidence"]["freest"]], Z)

    # Groups

    @property
    def groups(self) -> GroupStatistics | None:
        """What held-out groups say, if the fit had any."""
        statistics = self.state["evidence"]
        return statistics and statistics["batches"]

    @property
    def n_groups(self) -> int:
        """How many groups the fit had."""
        return self.groups["n"] if self.groups else 0

    @property
    def awaits_new_groups(self) -> bool:
        """Whether there are groups, which no covariate names."""
        return bool(self.groups and self.groups["allowance"] > 1)

    @property
    def has_noise(self) -> bool:
        """Whether any residual is left to estimate the noise from."""
        return self.posteriors[0].has_noise

    @property
    def group_variances(self) -> Array | float:
        """The least variance of each output for a row of a new group."""
        return self.groups["variances"] if self.groups else 0.0

    def prediction_errors(self, rows: Array) -> tuple[Array, Array]:
        """Return the variances of new responses, and their degrees of freedom."""
        std = np.transpose(
            [posterior.prediction_std(rows) for posterior in self.posteriors]
        )
        df = np.array([posterior.df for posterior in self.posteriors])
        return np.maximum(std**2, self.group_variances), df

    def interval_multiples(self, level: float) -> Array:
        """Return the multiple of each output's standard deviation that covers a new row."""
        df = np.array([posterior.df for posterior in self.posteriors])
        return self.multiples(df, level)

    def multiples(self, df: Array | float, level: float) -> Array:
        """Return the same for these degrees of freedom."""
        if not self.groups:
            return t_quantile(df, level)
        multiples = t_quantile(np.minimum(df, self.groups["df"]), level)
        return multiples * np.sqrt(self.groups["allowance"])

    def with_groups(
        self, errors: Errors, forms: Array, outputs: Array | None = None
    ) -> Errors:
        """Widen the errors of forms in [intercept, coefficients] to the jackknife's.

        `outputs` combines the rows of `coef_`, if the errors are not one for each.
        """
        if not self.groups:
            return errors
        std = np.sqrt(np.sum(self.jackknife_moves(forms, outputs) ** 2, axis=0)).T
        df = np.minimum(errors.df, self.groups["jackknife_df"])
        return Errors(np.maximum(errors.std, std), df)

    def jackknife_moves(self, forms: Array, outputs: Array | None = None) -> Array:
        """Return a factor of the forms' covariance, of shape (n_rows, outputs, forms)."""
        assert self.groups is not None
        moves, to_outputs = self.groups["jackknife"] @ forms.T, self.groups["to_outputs"]
        if to_outputs is not None:
            outputs = to_outputs.T if outputs is None else outputs @ to_outputs.T
        return moves if outputs is None else outputs @ moves

    def floored(self, p_values: Array) -> Array:
        """Raise p-values to the chance that so few groups all agree by luck."""
        if self.groups and self.groups["n"] < MIN_GROUPS:
            return np.maximum(p_values, 0.5 ** (self.groups["n"] - 1))
        return p_values

    def caveat_about_groups(self) -> str:
        """Say so if the groups are too few to tell, and else return ""."""
        if not self.groups or self.groups["n"] >= MIN_GROUPS:
            return ""
        return (
            f"The groups, {self.groups['n']} in all, are too few to tell an effect from "
            "their differences, so no p-value is small and bands are rough. That takes "
            f"{MIN_GROUPS} or more."
        )

    # Bands and windows

    def errors(self, forms: Array, *, joint: bool) -> Errors:
        """Return the errors of these linear forms, which are as for `Posterior.root`."""
        errors = self._errors(forms, joint=joint)
        of_columns = forms[:, : self.layout.n_features]
        return self.with_groups(errors, np.insert(of_columns, 0, 0.0, axis=1))

    def _errors(self, forms: Array, *, joint: bool) -> Errors:
        chosen = [pair.joint if joint else pair.pointwise for pair in self.band_posteriors]
        std = np.transpose([posterior.std(forms) for posterior in chosen])
        return Errors(std, np.array([posterior.df for posterior in chosen]))

    def simultaneous_quantiles(self, forms: Array, level: float, df: Array) -> Array:
        """Return the multiples of the joint errors that hold all these forms at once."""
        return np.array(
            [
                replace(pair.joint, known_df=each).simultaneous_quantile(forms, level)
                for pair, each in zip(self.band_posteriors, df, strict=True)
            ]
        )

    # The summary

    def parameters(self) -> list[dict[str, tuple[float, str, str]]]:
        """Return each parameter's value, what chose it, and any bound that it is on."""
        settings = self.settings
        rules = {
            "lam": "fixed" if is_number(settings.lam) else settings.criterion_name,
            "alpha": "fixed" if is_number(settings.alpha) else settings.criterion_name,
            "d": settings.d_rule.replace("bounded_plugin", "plugin, in d_bounds"),
        }
        if settings.tunes_on_groups and rules["d"] != "fixed":
            rules["d"] = "least"
        return [
            {
                name: (getattr(fit, name), rule, on_bound.get(name, "none"))
                for name, rule in rules.items()
            }
            for fit, on_bound in zip(self.estimates, self.state["on_bound"], strict=False)
        ]

    def remarks(self) -> Iterator[str]:
        """Yield for each of those parameters how a constraint moved it, or else ""."""
        moved = "lam" if self.settings.d_rule == "fixed" else "d"
        switch = "lam_bounds" if moved == "lam" else "d_bounds=(0, 1)"
        for chosen, values in zip_longest(self.parameters(), self.state["fenced"]):
            for name in chosen:
                is_moved = values and name == moved
                yield f"constrained; {switch} lifts that" if is_moved else ""

    def statistics(self) -> list[dict[str, float]]:
        """Return the counts, and the measures of the fit."""
        if self.state["fit"]:
            unknown = {} if "aic" in self.state["fit"] else with_aic(np.nan, np.nan)
            return [self.state["fit"] | unknown]
        pairs = zip(self.estimates, np.atleast_1d(self.attributes["gcv_"]), strict=True)
        logs = [each.get("log_weights") for each in self.state["by_target"] or [self.state]]
        return [
            _least_squares_statistics(fit, gcv, logs[j % len(logs)])
            for j, (fit, gcv) in enumerate(pairs)
        ]

    def curve_edf(self) -> list[Array]:
        """Return each curve's degrees of freedom."""
        return [
            np.bincount(1 + fit.problem.design.curve, fit.column_edf())[1:]
            for fit in self.estimates
        ]

    def curve_p_values(self) -> list[Array]:
        """Return each curve's p-value."""
        if self.groups:
            return list(map(self.floored, self.groups["p_values"]))
        return self._independent_p_values()

    def _independent_p_values(self) -> list[Array]:
        return [part._p_values(fit) for part in self.parts for fit in part.estimates]

    def _p_values(self, fit: Estimate) -> Array:
        if not fit.lam or self.settings.selects_curves:
            response = self.problem.responses[fit.response.target]
            fit = Tuner(self.problem, Settings(d=0.0)).tune(response).fit
        return curve_p_values(replace(fit, d=0.0))

    def covariate_tables(self) -> list[tuple[Posterior, Array]]:
        """Return for each table of covariates its uncertainty, and its outputs' weights."""
        return list(zip(self.posteriors, np.eye(len(self.coefs)), strict=True))

    def covariate_df(self, table: int, columns: Array) -> Array:
        """Return the degrees of freedom of these columns of [1 X], in one such table."""
        return np.full(len(columns), self.covariate_tables()[table][0].df)

    @property
    def ratio_name(self) -> str:
        """What the exponential of a coefficient is called, if the link gives it a name."""
        return ""

    def smooth_edf(self, table: int) -> Array:
        """Return the degrees of freedom of each smooth covariate, its line included."""
        fit = self.covariate_tables()[table][0].fit
        taken = fit.prior_leverages.reshape(-1, len(self.layout.smooths), N_BENDS)
        return 1 + N_BENDS - taken.sum(axis=2).mean(axis=0)

    def random_terms(self, table: int) -> dict[str, tuple[float, float]]:
        """Return the degrees of freedom and the p-value of each random term."""
        return {}

    def random_table(self) -> pd.DataFrame:
        """Return the variances of the random effects; empty if there are none."""
        return pd.DataFrame()

    def notes_on_the_data(self) -> Iterator[str]:
        """Yield what a reader of the summary should know of the rows and the covariates."""
        counts = self.statistics()[0]
        if counts["n_samples"] < counts["n"]:
            yield (
                f"The {counts['n']} rows are copies or replicates of {counts['n_samples']} "
                "samples. The tuning and the intervals count samples."
            )
        if self.groups:
            yield self.caveat_about_groups() or (
                f"The intervals, bands and p-values rest on {self.groups['n']} groups, "
                "and count those as the independent units. A standard error is the larger "
                "of the model's and the delete-one-group jackknife's (CR3)."
            )
            if self.groups["n"] < ENOUGH_GROUPS:
                yield (
                    "So few groups may not show how far a new one can differ. With fewer "
                    f"than {ENOUGH_GROUPS}, intervals and outlier limits may be too tight."
                )
        if self.state["idle"]:
            features = self.state["reading"]["features"]
            yield (
                f"The levels {listed(features[j] for j in self.state['idle'])} are left "
                "out, since their category did not help to predict held-out samples."
            )

    def notes(self) -> Iterator[str]:
        """Yield those notes, and any on the fit."""
        yield from self.notes_on_the_data()
        if self.layout.smooths:
            yield (
                "A smooth covariate is a penalised cubic spline, tested as a whole by "
                "Wood's (2013) Wald test. Among the covariates, its row is its "
                "straight-line part."
            )
        if self.layout.has_only_covariates:
            return
        if self.settings.selects_curves:
            names = self.layout.curves or ["X"]
            dropped = [
                name for name in names if name not in self.attributes["selected_curves_"]
            ]
            yield (
                f"Curves dropped: {', '.join(dropped) or 'none'}. The p-values come from a "
                "model with all the curves, so selection does not alter them. Bands take "
                "it as given."
            )

        if self.state["penalties"] and self.settings.chooses_penalty:
            yield from self._notes_on_penalties()
        if self.settings.is_constrained:
            yield from self._notes_on_constraints()

    def _notes_on_constraints(self) -> Iterator[str]:
        rule = self.settings.constrained_rule.upper()
        for target, values in zip(
            self.targets or [None], self.state["fenced"], strict=False
        ):
            if values:
                bounds = (
                    "lam_bounds" if self.settings.d_rule == "fixed" else "d_bounds=(0, 1)"
                )
                yield (
                    f"The minimum of {rule}{'' if target is None else f' for {target!r}'}, "
                    f"{values[0]:.4g}, lies at an unstable fit. So the search was "
                    "constrained to no more d and degrees of freedom than the default "
                    f"fit has, where {rule} is {values[1]:.4g}. To switch the constraints "
                    f"off, set {bounds}."
                )
        rule = self.settings.d_rule
        if rule in ("gcv", "press") and not all(fit.problem.nu for fit in self.estimates):
            yield (
                f"Least squares interpolates the rows, so {rule.upper()} is the same for "
                "every d, and d is 0."
            )

    def _notes_on_penalties(self) -> Iterator[str]:
        names = self.state["penalties"]
        for name in dict.fromkeys(names):
            subject = "The data"
            smooth = "curvature" if self.layout.has_bases else "difference"
            if len(set(names)) > 1:
                pairs = zip(self.targets, names, strict=True)
                subject = (
                    f"For {listed(t for t, chosen in pairs if chosen == name)}, the data"
                )
            if name:
                yield (
                    f"{subject} chose a rough penalty: the fit is as if on the {name} of "
                    "the curves. Its weights zigzag; for smooth ones that are easier to "
                    f'read, fit with penalty="{smooth}".'
                )
            else:
                yield f"{subject} chose to use the curves as they are, not a derivative."


def gaussian_likelihood(
    n: int, rss: float, log_weights: float, edf: float
) -> dict[str, float]:
    """Return the log-likelihood at the fitted values and at σ² = RSS/n, and AIC."""
    value = (log_weights - n * (np.log(2 * np.pi * rss / n) + 1)) / 2 if rss > 0 else np.inf
    return with_aic(float(value), edf + 1)


def with_aic(log_likelihood: float, n_parameters: float) -> dict[str, float]:
    """Return both entries of the summary."""
    return {"log_likelihood": log_likelihood, "aic": 2 * (n_parameters - log_likelihood)}


def _least_squares_statistics(
    fit: Estimate, gcv: float, log_weights: float | None
) -> dict[str, float]:
    problem, rss = fit.problem, fit.rss
    if problem.design.prior is not None:
        rss -= float(squared_norms(problem.design.prior @ fit.coefficients[1:]))
    if log_weights is None:
        log_weights = 0.0 if problem.weight == problem.n else np.nan
    y = problem.moments.factor[:, problem.design.n_features + fit.response.target]
    return {
        "n": problem.n,
        "edf": fit.edf,
        "residual_df": fit.residual_df,
        "sigma": np.sqrt(fit.noise),
        "r2": 1 - float(ratio(rss, squared_norms(y), float(rss > 0))),
        "gcv": gcv,
        "rank": len(problem.s),
        "condition_number": problem.s[0] / problem.s[-1] if len(problem.s) else np.inf,
        "n_samples": problem.n_samples,
    } | gaussian_likelihood(problem.n, rss, log_weights, fit.edf)
