"""The `.ecgz` file: whole, growing, cut, damaged and crafted."""

import json
import sys
from dataclasses import replace

import numpy as np
import pytest

from ecg_host import EcgError, Recording, append_marker, prdn
from ecg_host.recording.recent import RecentAudit
from ecg_host.recording.records import End, parse_record
from ecg_host.signals import MISSING
from ecg_host.wire.frames import parse_frame
from ecg_host.wire.packets import Packet, pack
from support.crafting import crafted, file_of, open_and_read, packets_of
from support.extremes import real_ecg
from support.nodes import assert_refused, ecg_host, encoded, source_of


@pytest.fixture
def path(tmp_path):
    return tmp_path / "a.ecgz"


@pytest.fixture
def small(tmp_path):
    """Five frames, the last one short. Its bytes, and its samples."""
    recording = encoded(source_of(real_ecg()[:3000]), tmp_path)
    return recording.path.read_bytes(), recording.read(decoder="linear").values


def frame_extents(data):
    """Where each frame lies in the file."""
    packed = [pack(packet.body, packet.tag) for packet in packets_of(data) if packet.tag]
    return [(data.index(each), data.index(each) + len(each)) for each in packed]


def test_a_file_cut_anywhere_gives_every_whole_frame_and_says_that_it_is_cut(path, small):
    data, _ = small
    extents = frame_extents(data)
    for size in range(extents[0][0], len(data)):
        path.write_bytes(data[:size])
        recording = Recording(path)
        whole_frames = sum(stop <= size for _, stop in extents)
        assert (recording.frames, recording.samples) == (whole_frames, min(720 * whole_frames, 3000))
        assert "cut short" in recording.loss_notice
        assert recording.damaged_frames or not any(start + 2 < size < stop for start, stop in extents)


@pytest.mark.parametrize("damage", ["flip", "delete", "zero"])
def test_damage_anywhere_costs_only_the_frames_that_it_touches_and_is_named(path, tmp_path, damage):
    original = encoded(source_of(real_ecg()[:2000]), tmp_path, profile="lossless")
    data, values = original.path.read_bytes(), original.read().values
    extents = frame_extents(data)
    for at in [*range(100), *range(100, len(data) - 100, 23), *range(len(data) - 100, len(data))]:
        replacement = {"flip": bytes([data[at] ^ 1 << at % 8]), "delete": b"", "zero": b"\0"}[damage]
        path.write_bytes(data[:at] + replacement + data[at + 1 :])
        if path.read_bytes() == data:
            continue
        recording, expected = Recording(path), values.copy()
        for index, (start, stop) in enumerate(extents):
            if start <= at < stop:
                expected[720 * index : 720 * (index + 1)] = np.nan
        np.testing.assert_array_equal(recording.read().values, expected)
        assert recording.missing_samples == np.isnan(expected).sum()
        assert recording.damaged_frames >= 1 or at < 4  # the first four bytes hold nothing


def test_frames_of_another_recording_are_not_taken_for_this_ones(path, tmp_path, small):
    data, values = small
    other = encoded(source_of(real_ecg()[5000:20000]), tmp_path).path.read_bytes()
    start, stop = frame_extents(data)[2]
    path.write_bytes(data[:start] + other[slice(*frame_extents(other)[2])] + data[stop:])
    recording = Recording(path)
    assert (recording.spans(MISSING), recording.damaged_frames, recording.samples) == ([(1440, 2160)], 1, len(values))


@pytest.mark.parametrize("profile", ["monitor", "classic"])
@pytest.mark.parametrize("decoder", ["linear", "learned"])
def test_following_a_growing_file_gives_the_samples_of_the_finished_one(path, tmp_path, profile, decoder):
    finished = encoded(source_of(real_ecg()[:20000]), tmp_path, profile=profile)
    data, pieces = finished.path.read_bytes(), []
    path.write_bytes(data[:100])
    growing = Recording(path)
    for size in [*range(400, len(data), 300), len(data)]:
        path.write_bytes(data[:size])
        growing.refresh()
        settled = growing.settled_samples(decoder)
        assert growing.samples - settled <= finished.parameters.frame_samples
        pieces.append(growing.read(sum(map(len, pieces)), settled, decoder).values)
    np.testing.assert_allclose(np.concatenate(pieces), finished.read(decoder=decoder).values, atol=1e-4)


def test_the_audit_is_the_true_error_of_its_windows_and_warns_when_that_is_large(tmp_path):
    counts = real_ecg()[: 130 * 360]
    recording = encoded(source_of(counts), tmp_path, audit=True)
    windows = np.arange(3)[:, None] * 60 * 360 + np.arange(recording.parameters.window)
    error_uv = recording.read(decoder="linear").values[windows] * 1000 - counts[windows] * 5
    audit = recording.audit("linear")
    assert (audit.windows, audit.too_coarse) == (3, False)
    assert audit.rms_error_uv == pytest.approx(np.sqrt(np.mean(error_uv**2)))
    assert RecentAudit(recording.path, "linear").measure() == audit

    faint = encoded(source_of(counts // 10), tmp_path, audit=True, profile="saver")
    assert prdn(counts // 10 / 200, faint.read(decoder="linear").values) > 15
    assert "too coarse" in ecg_host("info", faint.path).stderr


def test_the_live_audit_keeps_only_the_last_minutes(tmp_path):
    recording = encoded(source_of(np.resize(real_ecg(), 40 * 60 * 360)), tmp_path, audit=True)
    assert RecentAudit(recording.path, "linear").measure().windows == 15


def test_a_marker_stays_text_and_changes_nothing_else(path, small):
    data, values = small
    path.write_bytes(data)
    append_marker(path, 500, "stairs \x1b[2J")
    assert "stairs ?[2J" in ecg_host("info", path).stdout
    facts = json.loads(ecg_host("info", path, "--json").stdout)
    assert facts["markers"] == [{"sample": 500, "note": "stairs \x1b[2J"}]
    expected = {"format_version": 1, "sample_rate_hz": 360, "samples": 3000, "missing_samples": 0, "frames": 5}
    assert facts.items() >= (expected | {"damaged_frames": 0, "bits_per_sample": path.stat().st_size / 375}).items()
    np.testing.assert_array_equal(Recording(path).read(decoder="linear").values, values)


@pytest.mark.parametrize("content", [b"", b"ECGZ", b"time_s,ecg_mv\n0,1\n", bytes(range(256)) * 50])
def test_what_is_no_recording_is_called_so(path, content):
    path.write_bytes(content)
    with pytest.raises(EcgError, match=r"not an \.ecgz recording"):
        Recording(path)


def test_a_later_format_asks_for_an_upgrade(path, small):
    first, *rest = packets_of(small[0])
    path.write_bytes(file_of([Packet(0, first.body[:1] + b"\x03" + first.body[2:]), *rest]))
    with pytest.raises(EcgError, match=r"version 3.*Upgrade"):
        Recording(path)


def small_machine():
    import resource

    resource.setrlimit(resource.RLIMIT_DATA, (1 << 30, 1 << 30))
    resource.setrlimit(resource.RLIMIT_CPU, (20, 20))
    resource.setrlimit(resource.RLIMIT_FSIZE, (1 << 20, 1 << 20))


@pytest.mark.skipif(sys.platform == "win32", reason="Windows has no resource limits")
@pytest.mark.parametrize("claim", ["length", "index", "window", "hours"])
def test_a_few_bytes_that_claim_too_much_are_refused_on_a_small_machine(path, small, claim):
    first, frame, *_ = packets_of(small[0])
    far_frame = replace(parse_frame(frame.body, 720), index=2**29 - 1).pack(720)
    parameters = parse_record(first.body).header.parameters.pack()
    packets, words = {
        "length": ([first, frame, Packet(0, End(2**47).pack())], "limit is 90"),
        "hours": ([first, frame, Packet(0, End(360 * 86400 * 80).pack())], "hours of gap"),
        "index": ([first, frame, Packet(frame.tag, far_frame)], "limit is 90"),
        "window": ([Packet(0, first.body.replace(parameters, b"\xff\xff" + parameters[2:])), frame], "16 to 2048"),
    }[claim]
    path.write_bytes(file_of(packets))
    assert_refused(ecg_host("decode", path, path.with_suffix(".csv"), preexec_fn=small_machine), words)
    assert not path.with_suffix(".csv").exists()


@pytest.mark.parametrize("profile", ["monitor", "classic"])
def test_crafted_files_open_or_are_refused(path, tmp_path, profile, fuzz):
    data = encoded(source_of(real_ecg()[:3000]), tmp_path, profile=profile, audit=True).path.read_bytes()
    for chance in fuzz(60):
        path.write_bytes(crafted(chance, data))
        open_and_read(path)
