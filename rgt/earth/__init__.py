"""Earth models: isotropic material as a function of latitude, longitude and depth."""

from rgt.earth.builtin import BUILT_IN, built_in
from rgt.earth.function import FunctionModel
from rgt.earth.layered import LayeredModel
from rgt.earth.model import EarthModel, Material

__all__ = ["BUILT_IN", "EarthModel", "FunctionModel", "LayeredModel", "Material", "built_in"]
