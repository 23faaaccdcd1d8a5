"""Predictions and inference for a regressor with random effects."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np
import pandas as pd

from .._input.containers.labels import label_text
from .._input.reading.terms import subject_key
from .._mixed.effects import satterthwaite
from .._model.fitted import Fitted
from .._numerics.linalg import Array, ratio
from .._uncertainty.posterior import Posterior


class FittedMixed(Fitted):
    """A fit on whitened rows. In its new rows, each target's subject follows the columns.

    That is the subject's number among those of training, or −1 for any other.
    """

    @cached_property
    def _numbers(self) -> list[dict[str, int]]:
        return [
            {subject_key(label): k for k, label in enumerate(random["labels"])}
            for random in self.state["random"]
        ]

    def with_subjects(self, Z: Array, ids: Array) -> Array:
        """Return such rows."""
        codes, labels = pd.factorize(ids)
        keys = list(map(subject_key, labels))
        numbers = [
            np.array([*(known.get(key, -1) for key in keys), -1])[codes]
            for known in self._numbers
        ]
        return np.column_stack([Z, *numbers])

    def _design_of(self, rows: Array, target: int) -> tuple[Array, Array]:
        """Return the rows' subjects, and their design for the random effects."""
        slopes = rows[:, self.state["random"][target]["slopes"]]
        codes = rows[:, self.layout.n_features + target].astype(int)
        return codes, np.insert(slopes, 0, 1.0, axis=1)

    def random_part(self, rows: Array) -> Array:
        """Return what the effects of known subjects add to each target's predictions."""
        parts = []
        for j, random in enumerate(self.state["random"]):
            codes, D = self._design_of(rows, j)
            parts.append(np.sum(D * random["effects"][codes], axis=1) * (codes >= 0))
        return np.transpose(parts)

    def prediction_errors(self, rows: Array) -> tuple[Array, Array]:
        """Return the variances of new responses, and their degrees of freedom."""
        found = [self._prediction_errors(rows, j) for j in range(len(self.coefs))]
        variances, df = np.moveaxis(np.array(found), 0, -1)
        return variances, df

    def _prediction_errors(self, rows: Array, target: int) -> Array:
        random, posterior = self.state["random"][target], self.posteriors[target]
        codes, D = self._design_of(rows, target)
        forms = np.insert(rows[:, : self.layout.n_features], 0, 1.0, axis=1)
        of_subject = np.sum(D @ random["covariance"] * D, axis=1)
        known = np.flatnonzero(codes >= 0)
        for k in range(D.shape[1]):
            forms[known] -= D[known, k, None] * random["absorbed"][codes[known], k]
        of_subject[known] = np.einsum(
            "ia,iab,ib->i", D[known], random["uncertainty"][codes[known]], D[known]
        )
        of_fixed = posterior.std(forms[:, 1:], forms[:, :1]) ** 2
        noise = posterior.fit.sigma2 / random["mean_weight"]
        variances = noise + of_fixed + posterior.fit.sigma2 * of_subject
        # What is unknown of a known subject's effects is mostly the noise in its rows.
        share = (1 - ratio(noise, variances, 1.0)) * (codes < 0)
        df = satterthwaite(share, random["between_df"], random["within_df"])
        return np.array([variances, df])

    @cached_property
    def posteriors(self) -> list[Posterior]:
        pairs = zip(self.estimates, self.state["random"], strict=True)
        return [Posterior(fit, known_df=random["curve_df"]) for fit, random in pairs]

    @property
    def usual_variance(self) -> float:
        weight = self.state["random"][0]["mean_weight"]
        return float(np.mean(self.attributes["sigma2_"])) / weight

    def covariate_df(self, table: int, columns: Array) -> Array:
        return np.array([self.state["random"][table]["column_df"][j] for j in columns])

    def statistics(self) -> list[dict[str, float]]:
        pairs = zip(super().statistics(), self.state["random"], strict=True)
        return [of_whitened | random["fit"] for of_whitened, random in pairs]

    @property
    def effect_names(self) -> list[str]:
        """The names of the random effects: the intercept, then the slopes."""
        names = {j: name for name, j in self.layout.scalars.items()}
        slopes = self.state["random"][0]["slopes"]
        return ["intercept", *(names[j].rpartition("__")[2] for j in slopes)]

    @property
    def subject_name(self) -> str:
        """The name of the column of subjects."""
        return label_text(self.state["reading"]["subject"][0])

    def _term_names(self) -> list[str]:
        slopes = self.effect_names[1:]
        return [self.subject_name, *(f"{name} | {self.subject_name}" for name in slopes)]

    def effects_table(self) -> pd.DataFrame:
        """Return each subject's effects."""
        return self.stack(
            [
                pd.DataFrame(
                    random["effects"],
                    pd.Index(random["labels"], name=self.subject_name, tupleize_cols=False),
                    self.effect_names,
                    copy=True,
                )
                for random in self.state["random"]
            ]
        )

    def _covariances(self) -> list[Array]:
        pairs = zip(
            np.atleast_1d(self.attributes["sigma2_"]), self.state["random"], strict=True
        )
        return [sigma2 * random["covariance"] for sigma2, random in pairs]

    def covariance_table(self) -> pd.DataFrame:
        """Return their covariance matrix."""
        names = self.effect_names
        return self.stack(
            [pd.DataFrame(each, names, names) for each in self._covariances()]
        )

    def random_terms(self, table: int) -> dict[str, tuple[float, float]]:
        random = self.state["random"][table]
        tests = zip(random["edf"], random["p_values"], strict=True)
        return dict(zip(self._term_names(), tests, strict=True))

    def random_table(self) -> pd.DataFrame:
        tables = []
        sigma2 = np.atleast_1d(self.attributes["sigma2_"])
        for covariance, within in zip(self._covariances(), sigma2, strict=True):
            sd = np.sqrt(np.diag(covariance))
            columns = {"variance": [*sd**2, within], "sd": [*sd, np.sqrt(within)]}
            if len(sd) > 1:
                correlations = ratio(covariance[0], sd[0] * sd, np.nan)
                columns["correlation"] = [np.nan, *correlations[1:], np.nan]
            tables.append(pd.DataFrame(columns, [*self._term_names(), "residual"]))
        return self.stack(tables)

    def notes(self) -> Iterator[str]:
        for name, random in zip(self.targets or [None], self.state["random"], strict=True):
            between = random["mean_variance"]
            share = between / (between + 1 / random["mean_weight"])
            yield (
                f"The intraclass correlation{'' if name is None else f' of {name}'} is "
                f"{share:.2f}: that share of the unexplained variance lies between "
                "subjects."
            )
        yield (
            "The variances are REML estimates, each tested by a restricted likelihood "
            "ratio. Degrees of freedom are Satterthwaite's, from those between and within "
            "subjects."
        )
        yield from super().notes()
