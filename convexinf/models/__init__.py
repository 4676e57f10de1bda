"""Declaring, fitting and tuning penalized, constrained regressions."""

from convexinf.models.bootstrap import FitBootstrap
from convexinf.models.comparison import compare_solvers
from convexinf.models.fit import Fit
from convexinf.models.joint import JointFit, JointQuantiles
from convexinf.models.location_scale import LocationScale, LocationScaleFit
from convexinf.models.model import Model
from convexinf.models.path import ModelPath

__all__ = [
    "Fit",
    "FitBootstrap",
    "JointFit",
    "JointQuantiles",
    "LocationScale",
    "LocationScaleFit",
    "Model",
    "ModelPath",
    "compare_solvers",
]
