"""A checkpoint saves work, belongs to one run, and never costs a run."""

import json

import numpy as np
import pandas as pd
import pytest

import geocoloc as gcl
from geocoloc.engine import checkpoint, checkpoint_file
from tests.helpers import noted, planar, points, refused


class Uniform:
    """A user's null over a square of side 20, which counts its draws."""

    def __init__(self, at=None, then=None, lake=0.0):
        self.draws, self.at, self.then, self.lake = 0, at, then, lake

    def __call__(self, rng, cases):
        self.draws += 1
        if self.draws == self.at:
            self.then()
        xy = rng.uniform(0, 20, (len(cases), 2))
        while (wet := np.hypot(*(xy - 10).T) < self.lake).any():
            xy[wet] = rng.uniform(0, 20, (wet.sum(), 2))
        return xy


def ctrl_c():
    raise KeyboardInterrupt


def mine(null, **options):
    homes = np.random.default_rng(3).uniform(2, 18, (30, 2))
    homes[0] = 10.7, 10  # So that the rule is in the table.
    return gcl.mine_rules(
        planar(points([[10, 10]]), name="A", radius=1),
        planar(points(homes), name="ill", radius=0.5),
        null=null,
        spacing=0.25,
        seed=1,
        jobs=1,
        progress=False,
        **options,
    )


def stopped(folder, draw):
    with pytest.raises(KeyboardInterrupt):
        mine(Uniform(draw, ctrl_c), checkpoint=folder / "run.checkpoint")
    return folder / "run.checkpoint"


def test_resuming_takes_at_most_half_the_draws(tmp_path):
    whole, rest = Uniform(), Uniform()
    expected, resumed = mine(whole), mine(rest, checkpoint=stopped(tmp_path, 900))
    pd.testing.assert_frame_equal(resumed.rules, expected.rules, check_exact=True)
    assert resumed.simulated().tolist() == expected.simulated().tolist()
    assert rest.draws <= whole.draws / 2
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("draw", [200, 900])
def test_a_changed_null_function_is_refused(tmp_path, draw):
    file = stopped(tmp_path, draw)
    with refused(r"run\.checkpoint is from another run: the places that the null draws changed"):
        mine(Uniform(lake=0.6), checkpoint=file)
    assert file.exists()


def test_a_run_goes_on_when_its_checkpoint_cannot_be_written(tmp_path, monkeypatch):
    monkeypatch.setattr(checkpoint, "_SECONDS_BETWEEN_SAVES", 0)
    folder = tmp_path / "disk"
    folder.mkdir()
    unplugged = Uniform(500, lambda: folder.rename(tmp_path / "gone"))
    with noted("could not be written"):
        result = mine(unplugged, checkpoint=folder / "run.checkpoint")
    pd.testing.assert_frame_equal(result.rules, mine(Uniform()).rules, check_exact=True)
    assert any("run.checkpoint could not be written" in text for text in result.notes)


def test_simulated_values_are_written_once(tmp_path, monkeypatch):
    monkeypatch.setattr(checkpoint, "_SECONDS_BETWEEN_SAVES", 0)
    written, update = [], checkpoint_file.update

    def counted(file, entries, dropped):
        written.extend(entries[name][1].shape[1] for name in entries if "values" in name)
        update(file, entries, dropped)

    monkeypatch.setattr(checkpoint_file, "update", counted)
    mine(Uniform(), checkpoint=tmp_path / "run.checkpoint")
    assert sum(written) == 999


def test_a_damaged_checkpoint_is_refused(tmp_path):
    file = stopped(tmp_path, 500)
    file.write_bytes(file.read_bytes()[:40_000])
    with refused("is damaged"):
        mine(Uniform(), checkpoint=file)


def test_a_checkpoint_of_the_first_release_is_known_as_one(tmp_path):
    file, identity = tmp_path / "old.npz", {"seed": 1, "the version of geocoloc": "1.0.0"}
    np.savez(file, header=json.dumps({"identity": identity, "stages": {}}))
    with refused("from another run"):
        mine(Uniform(), checkpoint=file)
    checkpoint_file.discard(file)
    assert not file.exists()
