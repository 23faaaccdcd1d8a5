"""What the pipeline around an estimator was given, while it asks for standard deviations.

Only ``Pipeline.predict(X, return_std=True)`` comes here. scikit-learn gives the last step
no other way to learn of the gaps that a step in front has filled.
"""

import inspect
from typing import Any

from .parts import take_apart

# Up to Python 3.12, reading a frame's variables keeps them alive. So no other frame is
# read.
_PIPELINE_MODULES = ("sklearn.pipeline", "imblearn.pipeline")


def calling_pipeline(estimator: Any) -> tuple[Any, Any] | None:
    """Return the outermost pipeline that is now asking this estimator, and its X."""
    found, frame = None, inspect.currentframe()
    while frame is not None:
        is_pipeline = frame.f_globals.get("__name__") in _PIPELINE_MODULES
        if is_pipeline and frame.f_code.co_name == "predict":
            pipeline = frame.f_locals["self"]
            if take_apart(pipeline).estimator is not estimator:
                break
            found = pipeline, frame.f_locals["X"]
        frame = frame.f_back
    return found
