"""The models that are not arch's, and the block that serves any model."""

from typing import Any, TypeAlias

from arch_fifgarch._arch import MeanModel
from arch_fifgarch._typing import Array
from arch_fifgarch.forecasting.almsv_block import LatentBlock
from arch_fifgarch.forecasting.blocks import Block, Plan, Span
from arch_fifgarch.forecasting.regime_block import RegimeBlock
from arch_fifgarch.hidden import CensoredGARCH, HiddenModel
from arch_fifgarch.stochastic import ALMSV

STANDALONE = ALMSV, HiddenModel

AnyModel: TypeAlias = MeanModel | ALMSV | HiddenModel[Any]
AnyBlock: TypeAlias = Block | LatentBlock | RegimeBlock


def block_of(model: AnyModel, params: Array, span: Span, plan: Plan) -> AnyBlock:
    """A model at fixed parameters, for a run of origins."""
    if isinstance(model, CensoredGARCH):
        model = model.ordinary(
            params, slice(span.first, span.origin + 1), span.last + 1
        )
    if isinstance(model, HiddenModel):
        return RegimeBlock(model, params, span, plan)
    kind = LatentBlock if isinstance(model, ALMSV) else Block
    return kind(model, params, span, plan)
