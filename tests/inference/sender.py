"""Sends a recording over LSL, on loopback: `python -m tests.inference.sender FILE`.

The EEG comes as counts and states a wrong rate. Beside it are an accelerometer of the same name,
the last channel in a stream of its own, and a button. Each line of input is one of:

- `START STOP`, in seconds, to send that part
- `press TIME`
- `restart ID`, for a new outlet of the EEG
- `listen`, to connect to the monitor's outlet, and `report`, to print what came from it
"""

import json
import sys
from pathlib import Path

import numpy as np

from wakeful.inference.live.lsl_setup import load_lsl
from wakeful.recordings.reading import open_recording

MILLIVOLTS_A_COUNT = 1e-7


def open_outlet(lsl, name, kind, channels, rate_hz, source_id):
    info = lsl.StreamInfo(name, kind, len(channels), rate_hz, "float64", source_id)
    listed = info.desc.append_child("channels")
    for channel in channels:
        node = listed.append_child("channel")
        node.append_child_value("label", channel.name.upper())
        node.append_child_value("type", channel.type)
        node.append_child_value("unit", "millivolts")
        node.append_child_value("scaling_factor", str(MILLIVOLTS_A_COUNT))
    return lsl.StreamOutlet(info)


def main(path):
    lsl, recording = load_lsl(network=False), open_recording(Path(path))
    channels, rate_hz = recording.channels, recording.channels[0].sampling_rate_hz
    cap = open_outlet(lsl, "cap", "EEG", channels[:-1], 1.28 * rate_hz, "amplifier")
    _sibling = open_outlet(lsl, "cap", "Accelerometer", channels[:3], 50, "amplifier")
    strap = open_outlet(lsl, "strap", "ExG", channels[-1:], rate_hz, "strap")
    button = lsl.StreamOutlet(lsl.StreamInfo("button", "Markers", 1, 0, "string", "wheel"))
    inlets, origin_s = [], None
    for word, *rest in map(str.split, sys.stdin):
        if word == "restart":
            del cap
            cap = open_outlet(lsl, "cap", "EEG", channels[:-1], 1.28 * rate_hz, rest[0])
        elif word == "listen":
            for name in ("wakeful", "wakeful alarms"):
                inlets.append(lsl.StreamInlet(lsl.resolve_streams(60, name=name)[0]))
                inlets[-1].open_stream(60)
        elif word == "report":
            pulled = [inlet.pull_chunk(0.5) for inlet in inlets]
            came = [(np.array(values).tolist(), (at - origin_s).tolist()) for values, at in pulled]
            print(json.dumps([inlets[0].get_sinfo().get_channel_names(), *came]), flush=True)
        elif word == "press":
            button.push_sample(["press"], origin_s + float(rest[0]))
        else:
            start, stop = (round(float(time_s) * rate_hz) for time_s in (word, *rest))
            assert cap.wait_for_consumers(120)
            origin_s = origin_s or lsl.local_clock()
            samples_uv = recording.read(range(len(channels)), 0, start, stop).T
            counts = samples_uv / 1000 / MILLIVOLTS_A_COUNT
            stamps_s = origin_s + np.arange(start, stop) / rate_hz
            strap.push_chunk(np.ascontiguousarray(counts[:, -1:]), stamps_s)
            cap.push_chunk(np.ascontiguousarray(counts[:, :-1]), stamps_s)


if __name__ == "__main__":
    main(sys.argv[1])
