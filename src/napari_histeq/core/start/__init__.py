"""The recipe that an image starts with, and warnings of what a recipe would spoil."""

from .advice import Advice, advise
from .choice import Start, holds_one_stain, start
from .kinds import Kind

__all__ = ["Advice", "Kind", "Start", "advise", "holds_one_stain", "start"]
