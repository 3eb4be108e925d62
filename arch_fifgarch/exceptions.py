"""Warnings beyond arch's own."""

__all__ = ["ExplosionWarning"]


class ExplosionWarning(RuntimeWarning):
    """A simulated or forecast variance grew without limit."""
