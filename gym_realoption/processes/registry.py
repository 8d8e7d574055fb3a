"""The one table of built-in processes, by the name that problem files give them."""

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

#: Processes of one price. The first is the default.
ONE_PRICE_TYPES: dict[str, type[Process]] = {
    "gbm": GBM,
    "mean-reverting": MeanReverting,
    "jump-diffusion": JumpDiffusion,
    "historical": Historical,
}
#: Those, and what only a problem with dates takes.
PROCESS_TYPES: dict[str, type[Process] | type[Scenarios]] = {
    **ONE_PRICE_TYPES,
    "correlated-gbm": CorrelatedGBM,
    "heston": Heston,
    "two-factor": TwoFactor,
    "changing-drift": ChangingDrift,
    "fractional-bm": FractionalBM,
    "average": Average,
    "knock-out": KnockOut,
    "forward-curve": ForwardCurve,
    "scenarios": Scenarios,
}
