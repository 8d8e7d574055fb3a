"""A storage trader's two baselines: intrinsic, and rolling intrinsic."""

from agents.model_based.intrinsic.forwards import curve_of
from agents.model_based.intrinsic.rolling import RollingIntrinsic
from agents.model_based.intrinsic.schedule import Intrinsic

__all__ = ["Intrinsic", "RollingIntrinsic", "curve_of"]
