"""The former place of the rational mode of intervals.py."""

from .intervals import Ends as Ends
from .intervals import box_of as box_of
from .intervals import float_ends as float_ends
from .intervals import narrowed as narrowed
