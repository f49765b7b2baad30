"""The methods that Fritz, Filzmoser and Croux (2012) compare, one a file.

Each takes a `Run` and iterates until `Run.accept` tells it to stop, or until it can do no more.
All share one stopping rule, the residual, in place of the four of the paper's Table 2.
"""

from collections.abc import Callable

from ._hossjer_croux import hossjer_croux
from ._nlm import nlm
from ._run import Run
from ._scipy import bfgs, conjugate_gradient, nelder_mead
from ._vardi_zhang import vardi_zhang
from ._weiszfeld import weiszfeld

METHODS: dict[str, Callable[[Run], None]] = {
    "weiszfeld": weiszfeld,
    "vardi-zhang": vardi_zhang,
    "hossjer-croux": hossjer_croux,
    "nlm": nlm,
    "bfgs": bfgs,
    "cg": conjugate_gradient,
    "nelder-mead": nelder_mead,
}
