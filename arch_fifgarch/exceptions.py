"""Warnings beyond arch's own."""

__all__ = ["DataWarning", "ExplosionWarning", "RefitWarning"]


class ExplosionWarning(RuntimeWarning):
    """A simulated or forecast variance grew without limit."""


class DataWarning(UserWarning):
    """The data are probably not what was meant."""


class RefitWarning(RuntimeWarning):
    """Some fits or forecasts of a batch failed; the rest are there."""
