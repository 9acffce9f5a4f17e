"""Every sample of a stream must land at its true time, or a warning must say why not."""

import numpy as np
import pytest

from tests.inference.amplifier import START_S, Amplifier
from wakeful.errors import WakefulError
from wakeful.inference.live.channels import Overrides
from wakeful.inference.live.chunk import Chunk
from wakeful.inference.live.inlet import Packet
from wakeful.inference.live.markers import MarkerStream
from wakeful.inference.live.other_signal import OtherSignal
from wakeful.inference.live.stream_signal import StreamSignal
from wakeful.recordings.corrections import Reader
from wakeful.recordings.formats.stamps import StampedTimeline
from wakeful.recordings.reading import ReadingSettings


def follow(amplifier, **chosen):
    warnings, chunks = [], []
    overrides = Overrides(reader=Reader.of(ReadingSettings(), (), chosen))
    signal = StreamSignal(amplifier.description, overrides, 0.25, warnings.append)
    while amplifier.packets:
        chunks += signal.poll(amplifier)
    amplifier.silence_s = 5
    chunks += signal.poll(amplifier)
    return chunks, {each.kind: each.message for each in warnings if each.kind != "unit"}, signal


def misplaced(chunks):
    """By how many samples each one that came is off its place."""
    off = [c.samples_uv[0] - np.arange(c.n_samples) - c.time_s * c.rate_hz for c in chunks]
    off = np.concatenate(off)
    return np.abs(off[~np.isnan(off)])


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize(
    ("options", "warned"),
    [
        ({}, []),
        ({"lost": 0.1, "burst": 8}, []),
        ({"lost": 0.3, "burst": 8}, []),
        ({"lost": 0.1, "burst": 8, "stamps": "shared"}, []),
        ({"lost": 0.05, "burst": 250, "stamps": "shared"}, []),
        ({"lost": 0.1, "burst": 8, "stamps": "counted back", "jitter_s": 0.0005}, []),
        ({"burst": 250, "stamps": "shared"}, []),
        ({"jitter_s": 0.3}, []),
        ({"jitter_s": 0.3, "burst": 8}, []),
        ({"jitter_s": 0.3, "burst": 250, "stamps": "shared"}, []),
        ({"stamps": "shared", "burst": 4, "tick_s": 0.0075}, []),
        ({"stamps": "counted back", "burst": 8, "tick_s": 0.0156}, []),
        ({"stamps": "counted back", "stall": (24, 33)}, []),
        ({"stamps": "shared", "burst": 8, "tick_s": 0.0156, "stated_hz": 640}, ["sampling rate"]),
        ({"pause": (20, 25)}, []),
        ({"step": (20, 5)}, []),
        ({"step": (20, -5)}, []),
        ({"stated_hz": 640}, ["sampling rate"]),
        ({"stated_hz": 512, "lost": 0.1, "burst": 8}, ["sampling rate"]),
        ({"stated_hz": 500, "rate_hz": 450}, ["sampling rate"]),
        ({"stated_hz": 640, "jitter_s": 0.3}, ["sampling rate"]),
        ({"stated_hz": 640, "stamps": "counted back", "jitter_s": 0.001}, ["sampling rate"]),
        ({"stated_hz": 400, "stamps": "counted back", "jitter_s": 0.001}, ["sampling rate"]),
        ({"stamps": "unix"}, ["time stamps"]),
        ({"stamps": "from zero"}, ["time stamps"]),
        ({"stamps": "stuck"}, ["time stamps"]),
        ({"stamps": "milliseconds", "rate_hz": 256, "burst": 12, "lost": 0.05}, ["time stamps"]),
    ],
    ids=str,
)
def test_each_sample_lands_at_its_true_time(options, warned, seed):
    amplifier = Amplifier(**options, seed=seed)
    n_sent = len(amplifier.packets) * amplifier.burst
    chunks, warnings, signal = follow(amplifier)
    assert list(warnings) == warned and not any(chunk.is_mistimed for chunk in chunks)
    assert {chunk.rate_hz for chunk in chunks} == {amplifier.rate_hz}
    off = misplaced(chunks)
    assert len(off) == n_sent and off.max() < 1e-6
    assert signal.timeline.stamp_at(30) == pytest.approx(START_S + 30, abs=amplifier.jitter_s + 0.1)


@pytest.mark.parametrize(
    ("rate_hz", "burst", "stamps"),
    [(450, 50, "counted back"), (450, 8, "counted back"), (300, 125, "shared")],
)
def test_even_bursts_show_an_odd_low_rate_which_is_no_loss(rate_hz, burst, stamps):
    amplifier = Amplifier(rate_hz, 500, burst, stamps, jitter_s=0.001, duration_s=15)
    chunks, warnings, _ = follow(amplifier)
    assert list(warnings) == ["sampling rate"] and misplaced(chunks).max() < 1e-6
    assert chunks[0].rate_hz == pytest.approx(rate_hz, abs=0.2)


@pytest.mark.parametrize(
    ("burst", "lost", "jitter_s"), [(8, 0.03, 0.02), (50, 0.15, 0.02), (4, 0.1, 0.01)]
)
def test_lost_packets_pass_for_no_lower_rate(burst, lost, jitter_s):
    options = {"lost": lost, "jitter_s": jitter_s, "tick_s": 0.0156, "duration_s": 15}
    chunks, *_ = follow(Amplifier(256, burst=burst, stamps="shared", **options))
    assert chunks[0].rate_hz == 256


def test_a_long_gap_is_a_dropout_and_a_short_one_is_filled():
    for pause_s, expected in [(0.2, []), (0.3, [20.3])]:
        chunks, *_ = follow(Amplifier(pause=(20, 20 + pause_s - 0.01)))
        assert [chunk.time_s for chunk in chunks if chunk.after_gap] == pytest.approx(expected)


def test_a_clock_that_restarts_in_a_pause_loses_as_long_as_the_silence():
    chunks, *_ = follow(Amplifier(pause=(20, 27), step=(25, -900)))
    assert misplaced(chunks).max() < 1.5


def test_losses_that_rough_stamps_hide_are_marked():
    chunks, warnings, _ = follow(Amplifier(lost=0.1, burst=8, jitter_s=0.3))
    assert all(chunk.is_mistimed for chunk in chunks) and "--rate" in warnings["timing"]


def test_a_wrong_rate_is_named_with_the_true_one_and_the_user_overrules_both():
    _, warnings, _ = follow(Amplifier(stated_hz=640))
    assert "640 Hz" in warnings["sampling rate"] and "500 Hz" in warnings["sampling rate"]
    for given, rate_hz in [("512", 512), ("header", 640)]:
        chunks, warnings, _ = follow(Amplifier(stated_hz=640), sampling_rate_hz=given)
        assert chunks[0].rate_hz == rate_hz and "as --rate says" in warnings["sampling rate"]
        assert misplaced(chunks).max() < 1e-6 and not chunks[-1].is_mistimed


@pytest.mark.filterwarnings("ignore:.*encountered in divide")
def test_a_stream_without_a_rate_needs_one():
    with pytest.raises(WakefulError, match=r"no regular rate.*--rate"):
        follow(Amplifier(stated_hz=0))
    assert follow(Amplifier(stated_hz=0), sampling_rate_hz=500)[0][0].rate_hz == 500


@pytest.mark.parametrize(
    "options", [{"jitter_s": 0.3}, {"lost": 0.1, "burst": 8, "stamps": "shared"}], ids=str
)
def test_a_file_with_the_same_stamps_is_placed_alike(options, tmp_path):
    samples, stamps, _ = map(np.hstack, zip(*Amplifier(**options).packets, strict=True))
    stamped = StampedTimeline(tmp_path, stamps, 500)
    placed = stamped.reader(lambda _, start, stop: samples[:, start:stop])([0], 0, 18_000)[0]
    assert np.nanmax(np.abs(placed - np.arange(18_000))) == 0


@pytest.mark.parametrize(("burst", "tick_s"), [(4, 0.0075), (8, 0.0156)])
def test_a_file_stamped_on_a_coarse_tick_has_its_true_rate_and_no_gap(burst, tick_s, tmp_path):
    packets = Amplifier(burst=burst, tick_s=tick_s, stamps="shared").packets
    stamped = StampedTimeline(tmp_path, np.hstack([each.stamps for each in packets]), None)
    assert (stamped.rate_hz, stamped.n_samples, stamped.warnings) == (500, 20_000, [])


@pytest.mark.parametrize("stamps", ["each", "unix"])
@pytest.mark.parametrize("rate_hz", [500, 130, 1000])
def test_a_second_signal_is_aligned_by_its_stamps(rate_hz, stamps):
    cap = Amplifier(stamps=stamps)
    strap = Amplifier(
        rate_hz, burst=rate_hz // 2, stamps=stamps, start_s=START_S + 1, pause=(20, 23), label="ECG"
    )
    eeg = StreamSignal(cap.description, Overrides(), 0.25, print)
    other, waiting, beside = OtherSignal(strap, Overrides(), 0.25, print), [], []
    for cap.now_s in START_S + np.arange(0, 40, 0.05):
        strap.now_s = cap.now_s
        waiting += eeg.poll(cap)
        other.poll(eeg)
        while waiting and not other.is_awaited(waiting[0], eeg):
            beside.append(other.beside(waiting.pop(0), eeg)[0])
    found_s, times_s = np.concatenate(beside)[:18_000] / rate_hz + 1, np.arange(18_000) / 500
    is_absent = (times_s < 1) | ((times_s >= 21) & (times_s < 24))
    assert np.count_nonzero(np.isnan(found_s) != is_absent) < 5
    assert np.nanmax(np.abs(found_s - times_s)) < 1e-5


def test_a_second_signal_with_hidden_losses_is_unknown_and_is_not_sent_to_rate():
    *_, eeg = follow(Amplifier())
    strap, told = Amplifier(lost=0.1, burst=8, jitter_s=0.3, label="ECG"), []
    other = OtherSignal(strap, Overrides(), 0.25, told.append)
    while strap.packets:
        other.poll(eeg)
    assert np.isnan(other.beside(Chunk(20, np.zeros((1, 500)), 500), eeg)).all()
    assert "unknown" in str(told) and "--rate" not in str(told)
    with pytest.raises(WakefulError, match=r"no regular rate.*--markers"):
        OtherSignal(Amplifier(stated_hz=0, duration_s=0), Overrides(), 0.25, print)


@pytest.mark.parametrize(
    ("stamps", "stamp", "expected_s"),
    [
        ("each", START_S + 30, 30),
        ("unix", START_S + 30, 30),
        ("unix", START_S + 30 + 1.8e9, 30),
        ("each", 7.0, 30.5),
    ],
)
def test_a_marker_is_placed_by_its_stamp_or_else_by_its_arrival(stamps, stamp, expected_s):
    *_, eeg = follow(Amplifier(stamps=stamps))
    button = Amplifier(duration_s=0)
    button.packets = [Packet(np.array([["press"]]), np.array([stamp]), START_S + 30.5)]
    button.is_connected = True
    ((marker,),) = [MarkerStream(button).poll(eeg)]
    assert (marker.text, marker.onset_s) == ("press", pytest.approx(expected_s, abs=1e-3))


def test_a_button_that_is_sampled_gives_one_marker_for_each_press():
    *_, eeg = follow(Amplifier())
    button = Amplifier(duration_s=0)
    button.packets = [Packet(np.array([[0.0, 1, 1, 0, 1, 2]]), START_S + np.arange(6.0), START_S)]
    found = [(round(each.onset_s), each.text) for each in MarkerStream(button).poll(eeg)]
    assert found == [(1, "1"), (4, "1"), (5, "2")]
    button.packets = [Packet(np.array([["0", "1", "0.0"]]), START_S + np.arange(3.0), START_S)]
    assert [each.text for each in MarkerStream(button).poll(eeg)] == ["1"]
