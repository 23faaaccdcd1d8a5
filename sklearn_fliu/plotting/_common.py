"""What the displays share."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._checks import held_warnings, listed, warn
from .._inference.coefficient_functions import (
    CoefficientFunction,
    OneColumn,
    SmoothEffect,
    coefficient_functions,
    predictor_called,
)
from .._input.reading.training_points import calendar_of, to_dates
from ..exceptions import FitWarning

_SPACER = "room for the legend"
# What we note on an artist is an attribute of it, so that it survives pickling.
_MODELS, _TITLE = "_sklearn_fliu_models", "_sklearn_fliu_title"


def get_axes(ax: Any, count: int = 1) -> list[Any]:
    """Return the given axes, or those of a new figure."""
    if ax is None:
        import matplotlib.pyplot as plt

        columns = count if count <= 3 else 2 if count == 4 else 3
        rows = -(-count // columns)
        size = None if count == 1 else (4.8 * columns, 4 if rows == 1 else 3.2 * rows)
        figure = plt.figure(figsize=size, layout="constrained")
        ax = [figure.add_subplot(rows, columns, 1 + i) for i in range(count)]
    axes = list(np.ravel(ax))
    if len(axes) != count:
        raise ValueError(
            f"This plot needs {count} axes, but ax has {len(axes)}. Pass one for each "
            "curve, or choose one curve with predictor=."
        )
    return axes


class Drawn(NamedTuple):
    """A model on an axes: its name there, and the artists that stand for it."""

    name: str
    artists: list[Any]


def models_on(ax: Any) -> list[Drawn]:
    """Return the models that displays have drawn on this axes, since it was cleared."""
    return getattr(ax.patch, _MODELS, [])


def add_model(ax: Any, name: str | None, *artists: Any) -> list[Drawn]:
    """Note one more model on the axes, under a name that no other has. Return them all."""
    earlier = models_on(ax)
    name = literal(name or "model")
    if any(model.name == name for model in earlier):
        name = f"{name} ({len(earlier) + 1})"
    # Clearing an axes gives it a new patch, and so forgets them.
    setattr(ax.patch, _MODELS, [*earlier, Drawn(name, list(artists))])
    return models_on(ax)


def add_image(ax: Any, what: str) -> None:
    """Note a model whose image fills the axes, and warn if it hides another's."""
    if models_on(ax):
        warn(
            f"This {what} covers another on the same axes. Give each model its own axes.",
            FitWarning,
        )
    add_model(ax, None)


def literal(text: Any) -> str:
    """Keep Matplotlib from reading a user's name as mathematics."""
    from matplotlib import rcParams

    is_parsed = rcParams["text.parse_math"] or rcParams["text.usetex"]
    return str(text).replace("$", r"\$") if is_parsed else str(text)


def line_style(defaults: dict[str, Any], given: dict[str, Any]) -> dict[str, Any]:
    """Lay the user's options for a line over ours, whichever alias they use."""
    from matplotlib.cbook import normalize_kwargs
    from matplotlib.lines import Line2D

    return defaults | normalize_kwargs(given, Line2D)


def quiet_functions(model: Any) -> list[CoefficientFunction]:
    """Return the model's coefficient functions, whose warnings have been given."""
    with held_warnings():
        return coefficient_functions(model)


def of_predictor(
    table: pd.DataFrame, predictor: str | None, model: Any = None
) -> pd.DataFrame:
    """Keep the rows of one predictor if it is named, and else those of the curves."""
    betas = [] if model is None else quiet_functions(model)
    if predictor is None:
        functions = SmoothEffect | OneColumn
        lone = [b.predictor for b in betas if not (b.is_curve or isinstance(b, functions))]
        return table[~table["predictor"].isin(lone)]
    predictor = predictor_called(predictor, betas)
    if predictor not in (names := list(table["predictor"].unique())):
        raise ValueError(f"predictor must be one of {listed(names)}; got {predictor!r}.")
    return table[table["predictor"] == predictor]


def on_axis(axis: Any, t: Any, argument: str) -> Any:
    """Label the axis, and return t as it is to be drawn: as dates, if it holds them."""
    from matplotlib import dates, ticker

    t = np.asarray(t)
    if calendar := calendar_of(argument):
        locator = dates.AutoDateLocator(minticks=3, maxticks=7)
        axis.set(major_locator=locator, major_formatter=dates.ConciseDateFormatter(locator))
        axis.set_label_text("date")
        if t.dtype.kind not in "iuf":
            return pd.to_datetime(t).tz_localize(None).to_numpy()
        return to_dates(t, calendar).tz_localize(None).to_numpy()
    if argument == "hours since midnight":
        axis.set_major_locator(ticker.MaxNLocator(8, steps=[1, 2, 3, 6, 10]))
        axis.set_major_formatter(_time_of_day)
        argument = "time of day"
    axis.set_label_text(literal(argument or "t"))
    return t.astype(float) if t.dtype == object else t


def _time_of_day(hours: float, position: Any) -> str:
    return "{:02}:{:02}".format(*divmod(round(60 * hours) % 1440, 60))


def square_unless_shared(ax: Any) -> None:
    """Give x and y one scale, which an axes that shares its limits cannot always have."""
    shared = (ax.get_shared_x_axes(), ax.get_shared_y_axes())
    if any(len(axes.get_siblings(ax)) > 1 for axes in shared):
        ax.set_aspect("auto")
    else:
        ax.set_aspect("equal", adjustable="box")


def add_to_title(line: Any, title: str) -> None:
    """Say in the title what this line shows, beside what other displays drew there."""
    setattr(line, _TITLE, title)
    titles = dict.fromkeys(getattr(drawn, _TITLE, "") for drawn in line.axes.lines)
    first, *others = [text for text in titles if text] or [""]
    curve, arrow, _ = first.rpartition(" → ")
    others = [text.removeprefix(curve + arrow) for text in others]
    line.axes.set_title(literal(", ".join([first, *others])), wrap=bool(others))


def legend_above(ax: Any, title: str | None = None, handles: Sequence[Any] = ()) -> None:
    """Put the legend between the title and the axes, where it covers no data."""
    handles = handles or ax.get_legend_handles_labels()[0]
    if not handles:
        return
    entries = _distinct_entries(handles)
    width = ax.bbox.width / ax.figure.dpi
    longest = max(map(len, entries))
    columns = max(1, min(len(entries), int(width / (0.4 + 0.064 * longest))))
    ax.legend(
        handles=list(entries.values()),
        labels=list(entries),
        loc="lower center",
        bbox_to_anchor=(0.5, 1),
        ncols=columns,
        title=title,
        frameon=False,
        fontsize="small",
        title_fontsize="small",
        borderpad=0,
        borderaxespad=0.3,
        labelspacing=0.25,
        handlelength=1.5,
        columnspacing=1,
    )
    _lift_titles(ax, 11 * (-(-len(entries) // columns) + len((title or "").splitlines())))


def _distinct_entries(handles: Sequence[Any]) -> dict[str, Any]:
    """Keep one of the handles that look alike. Tell lines of one label apart by name."""
    by_label: dict[str, dict[str, Any]] = {}
    for handle in handles:
        color = str(handle.get_color()) if hasattr(handle, "get_color") else ""
        by_label.setdefault(handle.get_label(), {}).setdefault(color, handle)
    entries = {}
    for label, by_color in by_label.items():
        alike = list(by_color.values())
        if len(alike) == 1:
            entries[label] = alike[0]
            continue
        names = [getattr(line, _TITLE, "").rpartition(" → ")[2] for line in alike]
        if len(set(names)) == len(names):
            entries |= zip(map(literal, names), alike, strict=True)
        else:
            entries |= {f"{label} {k}": line for k, line in enumerate(alike, 1)}
    return entries


def _lift_titles(ax: Any, points: float) -> None:
    """Keep this height free of any title, also of one that the user sets later.

    Matplotlib lifts a title above the top label of an inset, but not above a legend.
    """
    old = [child for child in ax.child_axes if child.get_gid() == _SPACER]
    blank = {"frameon": False, "xticks": [], "yticks": [], "navigate": False}
    spacer = old[0] if old else ax.inset_axes((0, 1, 1, 1e-6), gid=_SPACER, **blank)
    spacer.xaxis.set_label_position("top")
    spacer.set_xlabel(" ", labelpad=points, fontsize=1)


def name_artists(model: Drawn, count: int | None = None) -> None:
    """Put the model's name before the labels of its artists, or of the first few."""
    for artist in model.artists[:count]:
        label = artist.get_label().removeprefix(f"{model.name}: ")
        artist.set_label(f"{model.name}: {label}")
