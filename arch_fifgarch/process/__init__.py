"""The bases on which a model is written, which speak arch's protocol."""

from arch_fifgarch.process.protocol import Process

__all__ = ["Process"]
