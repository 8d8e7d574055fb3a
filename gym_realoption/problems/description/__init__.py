"""Problems as plain data: the one form of problem files, saved results and an `EnvSpec`'s JSON.

A *description* holds the arguments of a problem's class. Each process or amount in it is a *table*
of a `type` and the arguments of that type. A type is a built-in one, or a user's `module:name`.

    {"process": {"type": "gbm", "mu": 0.2, "sigma": 0.2}, "profit": {"type": "power", "theta": 0.5},
     "rho": 0.5, "kappa": 5.0, "lam": 0.2}

A problem with dates also has a `kind`. Each kind has a `Form`, which its row in the table names.
"""

from gym_realoption.problems.description._building import build
from gym_realoption.problems.description._describing import describe, plain_arguments
from gym_realoption.problems.description._form import (
    Description,
    Form,
    all_keys,
    completed,
    form_of,
    kind_of,
)

__all__ = [
    "Description",
    "Form",
    "all_keys",
    "build",
    "completed",
    "describe",
    "form_of",
    "kind_of",
    "plain_arguments",
]
