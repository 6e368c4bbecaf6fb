"""`pypdevs.accurate_time`: a clock for measuring intervals."""

from time import perf_counter as time
from time import sleep

__all__ = ["sleep", "time"]
