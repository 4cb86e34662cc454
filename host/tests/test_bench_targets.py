"""The `targets` and `clinical` experiments: each measure must see the fault that it is there to see."""

import numpy as np
import pytest

from ecg_host.bench import clinical, clinical_measures, targets
from ecg_host.bench.experiment import Settings
from ecg_host.inputs.physionet import Lead
from ecg_host.recording import Recording
from ecg_host.signals import Trace
from support.heartbeats import BROAD, NORMAL, ecg_with_beats

LABELS = np.arange(180, 7000, 290)
ECG = ecg_with_beats(LABELS / 360, 20, shapes=(NORMAL, NORMAL, BROAD))
QUICK = Settings(quick=True)


class SyntheticData:
    def lead(self, record, seconds):
        return Lead(np.rint(200 * ECG).astype(np.int64), 360, 5)

    def labels(self, record):
        return np.append(0, LABELS), np.append("+", np.resize(list("NNV"), len(LABELS)))


def verdicts(table):
    return [cell for row in table.rows for cell in row if cell in ("yes", "no")]


def clinical_report(profile):
    chosen = [task for task in clinical.tasks(QUICK) if task.arguments["profile"] == profile]
    rows = [row for task in chosen if task.arguments.get("record") != "101" for row in task.run(SyntheticData())]
    return clinical.report(rows, QUICK)


def test_a_detection_matches_one_label_at_most():
    assert clinical_measures.matched_beats(np.array([100, 130, 500, 900]), np.array([115, 560, 880, 890]), 360) == 2
    assert clinical_measures.matched_beats(LABELS, LABELS[:0], 360) == 0


def test_beat_errors_see_a_lower_r_wave_and_a_raised_st_segment_but_no_offset():
    assert clinical_measures.beat_errors(ECG, 0.9 * ECG, LABELS, 360)["r_error_percent"] == pytest.approx(10)
    raised = ECG + 0.5
    raised[LABELS[2] + 25 : LABELS[2] + 60] += 0.04
    errors = clinical_measures.beat_errors(ECG, raised, LABELS, 360)
    assert errors["st_error_uv"] == pytest.approx(40 * (np.arange(len(LABELS)) == 2), abs=1e-6)
    assert errors["r_error_percent"] == pytest.approx(0, abs=1e-6)


def test_the_seam_ratio_sees_errors_at_window_boundaries():
    error = np.full((20, 360), 0.01)
    error[:, :8] = error[:, -8:] = 0.03
    assert clinical_measures.seam_ratio(ECG, ECG + error.ravel(), 360) == pytest.approx(3)


def test_a_pause_takes_out_whole_beats():
    paused, span = clinical_measures.with_pause(ECG, LABELS, 360, 4)
    assert span.stop - span.start >= 4 * 360
    assert np.abs(paused[span]).max() < 0.06
    assert np.array_equal(np.delete(paused, span), np.delete(ECG, span))


@pytest.mark.parametrize("profile", ["monitor", "holter"])
def test_it_passes_the_clinical_measures(profile):
    assert [set(verdicts(table)) for table in clinical_report(profile).tables] == [{"yes"}] * 5


def test_a_decoder_that_paints_normal_beats_fails_them(monkeypatch):
    painted = ecg_with_beats(LABELS[::2] / 360, 20)
    monkeypatch.setattr(Recording, "read", lambda self: Trace(painted, np.zeros(len(painted), np.uint8), 360))
    assert all("no" in verdicts(table) for table in clinical_report("monitor").tables[:4])


def test_targets_are_judged_on_bits_error_and_speed():
    rows = targets.measure(SyntheticData(), "100", 20) + targets.time_decoding(SyntheticData(), "monitor", 20)
    assert [row["prd"] < 1e-9 for row in rows[:-1]] == [target.profile == "lossless" for target in targets.TARGETS]
    for row in rows[:-1]:
        row.update(bits_per_sample=0.4, prd=0.0)
    rows[0]["prd"], rows[1]["bits_per_sample"], rows[-1]["times_real_time"] = 1.71, 0.751, 999
    accuracy, speed = targets.report(rows, QUICK).tables
    assert verdicts(accuracy) == ["no"] * 2 + ["yes"] * 6
    assert verdicts(speed) == ["no"]
