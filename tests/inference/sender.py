"""Sends a recording over LSL, on loopback: `python -m tests.inference.sender FILE`.

Each line of input is `start stop` in seconds, or `restart` for a new outlet.
"""

import sys
from pathlib import Path

import numpy as np

from wakeful.inference.live.lsl_setup import load_lsl
from wakeful.recordings.reading import open_recording

NAME = "test cap"


def open_outlet(lsl, channels):
    rate_hz = channels[0].sampling_rate_hz
    info = lsl.StreamInfo(NAME, "EEG", len(channels), rate_hz, "float64", "amplifier 1")
    info.set_channel_names([channel.name.upper() for channel in channels])
    info.set_channel_types([channel.type for channel in channels])
    info.set_channel_units("millivolts")
    return lsl.StreamOutlet(info)


def main(path):
    lsl, recording = load_lsl(network=False), open_recording(Path(path))
    channels, rate_hz = recording.channels, recording.channels[0].sampling_rate_hz
    outlet = open_outlet(lsl, channels)
    for line in sys.stdin:
        if line.strip() == "restart":
            del outlet
            outlet = open_outlet(lsl, channels)
            continue
        start, stop = (round(float(time_s) * rate_hz) for time_s in line.split())
        assert outlet.wait_for_consumers(120)
        samples_mv = recording.read(range(len(channels)), 0, start, stop).T / 1000
        outlet.push_chunk(np.ascontiguousarray(samples_mv), 1000 + np.arange(start, stop) / rate_hz)


if __name__ == "__main__":
    main(sys.argv[1])
