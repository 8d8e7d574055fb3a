"""The problems `random-N`, which are the same in every release and on every machine.

Terms come from a hash of N, and are drawn again until the problem is not trivial. Any change to a
draw, to the order of the draws or to the screen changes the problems, so this folder is frozen.
"""

from gym_realoption.problems.drawn._contracts import random_problem

__all__ = ["random_problem"]
