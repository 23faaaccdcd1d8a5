"""Linear models for classes, counts and positive amounts. Pickles name this module."""

from .classifier import FunctionalLiuClassifier
from .glm import FunctionalLiuGLM

__all__ = ["FunctionalLiuClassifier", "FunctionalLiuGLM"]
