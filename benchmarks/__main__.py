"""`make bench`: every speed and memory target. Name modules to run only those."""

import sys
from importlib import import_module

from benchmarks.measure import SHARED_DATA, show

SELF_CONTAINED = [
    "rule_search",
    "region_selection",
    "band_energy",
    "packet_energy",
    "spectral_regression",
    "sonfin",
    "monitor",
    "long_recording",
    "signal_path",
    "training_memory",
]
ON_REAL_DATA = [
    "guha",
    "rule_accuracy",
    "electrodes",
    "training_sample",
    "steady_rules",
    "commands",
]

if __name__ == "__main__":
    if not SHARED_DATA.is_dir():
        print(f"Without ../shared/data, these are skipped: {', '.join(ON_REAL_DATA)}.")
    names = sys.argv[1:] or SELF_CONTAINED + ON_REAL_DATA * SHARED_DATA.is_dir()
    show(row for name in names for row in import_module(f"benchmarks.{name}").run())
