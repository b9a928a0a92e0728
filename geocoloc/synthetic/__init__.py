"""Synthetic data with a known answer. Every generator is seeded, and nothing here is real."""

from geocoloc.synthetic.plots import feature_pairs, independent_features, seven_chemicals, square
from geocoloc.synthetic.provinces import Province, province
from geocoloc.synthetic.registries import Registry, registry

__all__ = [
    "Province",
    "Registry",
    "feature_pairs",
    "independent_features",
    "province",
    "registry",
    "seven_chemicals",
    "square",
]
