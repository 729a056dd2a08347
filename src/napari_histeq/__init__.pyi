# Written by scripts/generate.py.
from .core.api import enhance, fit
from .core.comparing.comparison import compare
from .core.comparing.suggestion import suggest
from .core.errors import HistEqError
from .core.methods import METHODS
from .core.methods.cebr import CEBR
from .core.methods.clahe import CLAHE
from .core.methods.classes import BBHE, DSIHE, HE, MMBEBHE, MMLSEMHE, MWCVMHE, RMSHE, RSIHE
from .core.methods.dehaze import Dehaze
from .core.methods.exact import Exact
from .core.methods.gamma import AGC, AGCWD, Stretch
from .core.methods.matching import BPHEME, Match
from .core.methods.naclahe import NACLAHE
from .core.methods.nyul import Nyul
from .core.methods.pairs import CVC, LDR, WAHE
from .core.methods.peaks import BPDHE
from .core.methods.poshe import POSHE
from .core.methods.rgb import C1DHE, HP1DHE, HP2DHE, TV3DHE
from .core.methods.surround import GLE, MSRCR
from .core.methods.weighted import ACMHE, BHEMHB, BHEPL, ESIHE, RSWHE, WTHE, Plateau
from .core.methods.windowed import AGCCH, SWAHE, Stark
from .core.metrics import measure
from .core.recipe import Recipe
from .pictures.figure import figure

__all__ = [
    "ACMHE",
    "AGC",
    "AGCCH",
    "AGCWD",
    "BBHE",
    "BHEMHB",
    "BHEPL",
    "BPDHE",
    "BPHEME",
    "C1DHE",
    "CEBR",
    "CLAHE",
    "CVC",
    "DSIHE",
    "ESIHE",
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
    "POSHE",
    "RMSHE",
    "RSIHE",
    "RSWHE",
    "SWAHE",
    "TV3DHE",
    "WAHE",
    "WTHE",
    "Dehaze",
    "Exact",
    "HistEqError",
    "Match",
    "Nyul",
    "Plateau",
    "Recipe",
    "Stark",
    "Stretch",
    "compare",
    "enhance",
    "figure",
    "fit",
    "measure",
    "suggest",
]

__version__: str
