"""Linear models for classes, counts and positive amounts. Pickles name this module."""

from .estimators import FunctionalLiuClassifier, FunctionalLiuGLM

__all__ = ["FunctionalLiuClassifier", "FunctionalLiuGLM"]
