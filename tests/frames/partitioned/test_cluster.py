"""A real cluster of two worker processes, on the loopback address."""

import os
import socket
import warnings
from functools import partial

import dask
import dask.dataframe as dd
import pandas as pd
import pytest
from distributed import Client, LocalCluster

import pysurvey as ps
from tests.frames.partitioned.support import write
from tests.support.commands import refusal, run_json

pytestmark = [pytest.mark.slow, pytest.mark.xdist_group("cluster")]

BUILDERS = {
    "stratify": partial(ps.stratify, by="x", strata=4, cv=0.02),
    "domains": partial(ps.stratify, by="x", strata=3, cv=0.05, within="region"),
    "allocate": lambda frame, id: ps.allocate(frame, "kind", ["y", "z"], n=200, id=id),
    "two_way": lambda frame, id: ps.two_way(frame, "region", "kind", n=60, id=id),
}


@pytest.fixture(scope="module")
def cluster():
    options = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 1}
    # Or the cluster gives up a worker that takes over 15 seconds to start again on a busy machine.
    patient = dask.config.set({"distributed.deploy.lost-worker-timeout": "1h"})
    with patient, LocalCluster(n_workers=2, processes=True, **options) as cluster:
        yield cluster


@pytest.fixture
def client(cluster):
    with Client(cluster) as client, warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*never be drawn together")
        client.wait_for_workers(2, timeout=120)
        yield client


def by_id(sample):
    return sample.sort_values("id").reset_index(drop=True).astype({"id": str, "region": str})


def check_same(build, frame, partitioned):
    expected, design = build(frame, id="id"), build(partitioned, id="id")
    pd.testing.assert_frame_equal(design.table, expected.table, rtol=1e-9)
    assert design.fingerprint == expected.fingerprint
    drawn = by_id(design.draw(partitioned, rng=7))
    pd.testing.assert_frame_equal(drawn, by_id(expected.draw(frame, rng=7)), check_dtype=False)
    assert design.variance(partitioned, "y") == pytest.approx(expected.variance(frame, "y"))


@pytest.mark.parametrize("partitions", [1, 3, 11])
@pytest.mark.parametrize("builder", BUILDERS)
def test_the_cluster_gives_what_pandas_gives(client, frame, builder, partitions):
    reordered = frame.sort_values("x") if partitions == 3 else frame.iloc[::-1]
    partitioned = dd.from_pandas(reordered.reset_index(drop=True), npartitions=partitions)
    check_same(BUILDERS[builder], frame, partitioned)


def test_blocks_are_refined_on_the_cluster(client, frame, monkeypatch):
    monkeypatch.setattr("pysurvey.planning.stratify.partitioned.MOST_VALUES", 900)
    monkeypatch.setattr("pysurvey.planning.stratify.partitioned.GOOD_GAP", 0)
    check_same(BUILDERS["stratify"], frame, dd.from_pandas(frame, npartitions=5))


@pytest.mark.parametrize("ending", ["csv", "parquet"])
def test_a_folder_is_joined_on_the_cluster(client, frame, tmp_path, ending):
    for region, rows in frame.groupby("region"):
        write(tmp_path / f"region={region}" / f"part.{ending}", rows.drop(columns="region"))
    columns = [*frame.columns.drop("region"), "region"]
    check_same(BUILDERS["domains"], frame[columns], tmp_path)


@pytest.mark.parametrize("stage", ["design", "draw"])
def test_a_worker_lost_in_mid_run_changes_nothing(client, frame, tmp_path, stage):
    fuse, parts = tmp_path / "fuse", [frame.iloc[at : at + 500] for at in range(0, 6000, 500)]

    def load(number, columns=None):
        if number == 7 and (columns is None or "x" in columns) and fuse.exists():
            fuse.unlink()
            os._exit(1)  # The worker that runs this dies, with the results that it holds.
        return parts[number] if columns is None else parts[number][columns]

    partitioned = dd.from_map(load, range(12), meta=frame.iloc[:0])
    before, build = set(client.nthreads()), BUILDERS["stratify"]
    if stage == "design":
        fuse.touch()
    design = build(partitioned, id="id")
    if stage == "draw":
        fuse.touch()
    sample = design.draw(partitioned, rng=3)
    assert not fuse.exists()
    assert before - set(client.nthreads())
    assert design == build(frame, id="id")
    assert sample["id"].tolist() == design.draw(frame, rng=3)["id"].tolist()


def test_the_command_takes_a_scheduler(cluster, frame, tmp_path, monkeypatch):
    monkeypatch.setattr("pysurvey.frames.partitioned.engine._PATIENCE", 120)  # A busy machine.
    dd.from_pandas(frame, npartitions=4).to_parquet(tmp_path / "frame")
    with Client(cluster, set_as_default=False) as watcher:
        watcher.wait_for_workers(2, timeout=120)
        done = watcher.run_on_scheduler(lambda dask_scheduler: dask_scheduler.n_tasks)
        shown = run_json(
            *(
                "stratify",
                tmp_path / "frame",
                "--by",
                "x",
                "--strata",
                4,
                "--cv",
                "2%",
                "--id",
                "id",
            ),
            *(
                "--scheduler",
                cluster.scheduler_address,
                "--sample",
                tmp_path / "s.csv",
                "--seed",
                5,
            ),
        )
        assert watcher.run_on_scheduler(lambda dask_scheduler: dask_scheduler.n_tasks) > done
    expected = BUILDERS["stratify"](frame, id="id")
    assert shown["boundaries"] == expected.boundaries.tolist()
    assert ps.read_frame(tmp_path / "s.csv")["id"].tolist() == list(
        expected.draw(frame, rng=5)["id"]
    )


def test_a_scheduler_that_does_not_answer_is_refused(frame, tmp_path, monkeypatch):
    monkeypatch.setattr("pysurvey.frames.partitioned.engine._PATIENCE", 1)
    frame.to_parquet(tmp_path / "frame.parquet")
    with socket.socket() as own:  # Our own port, on which nothing listens.
        own.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{own.getsockname()[1]}"
        line = refusal(
            *("stratify", tmp_path / "frame.parquet", "--by", "x", "--strata", 3, "--n", 50),
            *("--scheduler", address, "--save", tmp_path / "design.json"),
        )
    assert "No Dask scheduler answers" in line
    assert not (tmp_path / "design.json").exists()
