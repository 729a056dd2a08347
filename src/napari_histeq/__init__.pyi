# Written by scripts/generate.py.
from .core.api import enhance, fit
from .core.comparing.comparison import compare
from .core.comparing.suggestion import suggest
from .core.errors import HistEqError
from .core.methods import METHODS
from .core.methods.cebr import CEBR
from .core.methods.clahe import CLAHE
from .core.methods.classes import BBHE, DSIHE, HE, MMBEBHE, MMLSEMHE, MWCVMHE, RMSHE
from .core.methods.exact import Exact
from .core.methods.gamma import AGC, AGCWD, Stretch
from .core.methods.matching import BPHEME, Match
from .core.methods.naclahe import NACLAHE
from .core.methods.pairs import CVC, LDR, WAHE
from .core.methods.rgb import C1DHE, HP1DHE, HP2DHE, TV3DHE
from .core.methods.surround import GLE, MSRCR
from .core.metrics import measure
from .core.recipe import Recipe

__all__ = [
    "AGC",
    "AGCWD",
    "BBHE",
    "BPHEME",
    "C1DHE",
    "CEBR",
    "CLAHE",
    "CVC",
    "DSIHE",
    "GLE",
    "HE",
    "HP1DHE",
    "HP2DHE",
    "LDR",
    "METHODS",
    "MMBEBHE",
    "MMLSEMHE",
    "MSRCR",
    "MWCVMHE",
    "NACLAHE",
    "RMSHE",
    "TV3DHE",
    "WAHE",
    "Exact",
    "HistEqError",
    "Match",
    "Recipe",
    "Stretch",
    "compare",
    "enhance",
    "fit",
    "measure",
    "suggest",
]

__version__: str
