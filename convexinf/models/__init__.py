"""Declaring, fitting and tuning penalized, constrained regressions."""

from convexinf.models.fit import Fit
from convexinf.models.model import Model
from convexinf.models.path import ModelPath

__all__ = ["Fit", "Model", "ModelPath"]
