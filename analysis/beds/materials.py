"""The built-in materials. They live in ``analysis.materials``, as the reduction needs them too."""

from hotbed.analysis.materials import (
    Material,
    find_material,
    power_law,
    specific_heat,
    specific_heat_doubt,
)

__all__ = ["Material", "find_material", "power_law", "specific_heat", "specific_heat_doubt"]
