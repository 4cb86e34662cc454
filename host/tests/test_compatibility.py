"""Recordings that released versions made. They must open, whole, for ever: never remake them or edit what is expected.

The firmware recorded one synthetic signal in each profile. `rebooted` has two streams; `encode` made `unitless`.
Format 2's signal is longer and has late ticks. `holter-noise` adds a burst that doubles the step.
"""

import hashlib
import json
from pathlib import Path

import numpy as np
import pytest

from ecg_host import Recording, cli, prdn
from ecg_host.codec.codec import Codec
from ecg_node.spec.profiles import NAMES

FIXTURES = Path(__file__).parent / "fixtures"
EXPECTED = {
    f"{path.parent.name}/{name}": expected
    for path in sorted(FIXTURES.glob("format-*/expected.json"))
    for name, expected in json.loads(path.read_text()).items()
}


def measurements_digest(recording):
    """Decoders may improve. What the frames say must not change."""
    digest = hashlib.sha256()
    for stream, _, _ in recording._contents.extents():
        parameters = stream.placement.header.parameters
        frames = [frame for _, frame in sorted(stream.frames.items())]
        audits = [frame.audit for frame in frames if frame.audit]
        for codec, payloads in [
            (Codec(parameters), [frame.payload for frame in frames]),
            (Codec(parameters.exact()), audits),
        ]:
            digest.update(np.rint(codec.decode(payloads).values).astype("<i8").tobytes())
    return digest.hexdigest()


@pytest.mark.parametrize("name", EXPECTED)
def test_it_says_what_it_said_when_it_was_made(name, capsys):
    path = FIXTURES / f"{name}.ecgz"
    assert cli.main(["info", str(path), "--json", "--decoder", "linear"]) == 0
    assert json.loads(capsys.readouterr().out).items() >= EXPECTED[name]["info"].items()
    assert measurements_digest(Recording(path)) == EXPECTED[name]["measurements_sha256"]


def test_every_profile_has_one():
    assert {expected["info"]["profile"] for expected in EXPECTED.values()} == set(NAMES)


@pytest.mark.parametrize("name", [name for name in EXPECTED if name.split("/")[1] in NAMES])
def test_it_still_decodes_to_the_signal(name):
    path = FIXTURES / f"{name}.ecgz"
    original, rebuilt = Recording(path.with_stem("lossless")).read(), Recording(path).read()
    np.testing.assert_array_equal(rebuilt.flags, original.flags)
    assert prdn(original.values, rebuilt.values) < 12
    assert np.nanmax(rebuilt.values) == pytest.approx(1.1, abs=0.1)


def test_an_input_without_a_unit_comes_back_in_its_own_numbers():
    np.testing.assert_array_equal(
        Recording(FIXTURES / "format-1/unitless.ecgz").read().values, 1000.25 + np.arange(500) ** 2
    )
