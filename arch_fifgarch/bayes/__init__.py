"""The whole posterior of a model, and what follows from it."""

from arch_fifgarch.bayes.result import PosteriorSample
from arch_fifgarch.bayes.sampling import sample_posterior

__all__ = ["PosteriorSample", "sample_posterior"]
