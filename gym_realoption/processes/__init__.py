"""Price processes."""

from gym_realoption.core.protocols import Process
from gym_realoption.processes.average import Average
from gym_realoption.processes.changing_drift import ChangingDrift
from gym_realoption.processes.correlated_gbm import CorrelatedGBM
from gym_realoption.processes.forward_curve import ForwardCurve
from gym_realoption.processes.fractional_bm import FractionalBM
from gym_realoption.processes.gbm import GBM
from gym_realoption.processes.heston import Heston
from gym_realoption.processes.historical import Historical
from gym_realoption.processes.jump_diffusion import JumpDiffusion
from gym_realoption.processes.knock_out import KnockOut
from gym_realoption.processes.mean_reverting import MeanReverting
from gym_realoption.processes.scenarios import Scenarios
from gym_realoption.processes.two_factor import TwoFactor

__all__ = [
    "GBM",
    "Average",
    "ChangingDrift",
    "CorrelatedGBM",
    "ForwardCurve",
    "FractionalBM",
    "Heston",
    "Historical",
    "JumpDiffusion",
    "KnockOut",
    "MeanReverting",
    "Process",
    "Scenarios",
    "TwoFactor",
]
