"""The bases on which a model is written, which speak arch's protocol."""

from arch_fifgarch.contract.parameters import Parameter
from arch_fifgarch.process.log_news import LogNewsProcess
from arch_fifgarch.process.news import NewsProcess
from arch_fifgarch.process.protocol import Process

__all__ = ["LogNewsProcess", "NewsProcess", "Parameter", "Process"]
