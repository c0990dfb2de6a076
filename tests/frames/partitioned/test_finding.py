"""Which files a folder or a pattern stands for."""

import json
import os
import socket

import pandas as pd
import pyarrow as pa
import pyarrow.parquet
import pytest

import pysurvey as ps
from tests.frames.partitioned.support import check_same, every_row, split, units, write, write_parts
from tests.support.commands import refusal, run

FRAME = units(region=["North", "South"])
PARTS = split(FRAME, 3)
WAYS = ["", "*", "*.parquet", "**", "**/*", "**/*.parquet"]


@pytest.fixture
def folder(tmp_path):
    return write_parts(tmp_path / "frame", PARTS)


@pytest.mark.parametrize("way", WAYS)
def test_the_records_of_other_programs_are_no_parts(folder, way):
    for name in ("_temporary/0/task/part-0", ".staging/part-0", "_old/a=1/part-0", ".part-0"):
        write(folder / f"{name}.parquet", PARTS[0])
    for name in ("_SUCCESS", ".part-0.parquet.crc", "_common_metadata", "part_$folder$"):
        (folder / name).touch()
    check_same(folder / way, FRAME)


def test_a_hidden_name_is_read_if_it_is_asked_for(tmp_path):
    folder = write_parts(tmp_path / ".cache" / "_frame", PARTS)
    for path in (folder, folder / "*.parquet", tmp_path / ".c*" / "_*" / "*.parquet"):
        check_same(path, FRAME)


@pytest.mark.parametrize("way", ["*", "*.parquet", "**/*.parquet"])
def test_a_pattern_takes_the_data_files_that_a_shell_would(folder, way):
    (folder / "part-0.parquet").rename(folder / "_first.parquet")
    with pytest.warns(ps.SurveyWarning, match='takes in "_first.parquet"'):
        check_same(folder / way, FRAME)


@pytest.mark.parametrize("way", ["", "**/*.parquet"])
def test_files_count_in_natural_order(tmp_path, way):
    """Stored designs with no id know a unit by its row."""
    names = ["B/1", "a2/1", "a10/1", "a-b/1", "a/2", "a/10", "a/z/1", "p-9", "p-10"]
    for name, part in zip(names, split(FRAME, len(names)), strict=True):
        write(tmp_path / f"{name}.parquet", part)
    check_same(tmp_path / way, FRAME)


def test_a_pattern_says_what_it_leaves_out(folder):
    write(folder / "old" / "part-0.parquet", PARTS[0])
    with pytest.warns(ps.SurveyWarning, match="also the folder.*old"):
        check_same(folder / "*", FRAME)


@pytest.mark.parametrize("way", ["*", "*/", "*.parquet", "**/*.parquet"])
def test_a_folder_that_matches_stands_for_its_files(tmp_path, way):
    write_parts(tmp_path / "2023.parquet", PARTS[:2])
    write_parts(tmp_path / "2024.parquet", PARTS[2:])
    check_same(f"{tmp_path}/{way}", FRAME)


@pytest.mark.parametrize("way", ["", "*.parquet", "part-[0-2].parquet"])
def test_a_name_with_the_signs_of_a_pattern_stands_for_itself(tmp_path, way):
    write_parts(tmp_path / "frame 2", PARTS[:1])
    check_same(write_parts(tmp_path / "frame [2024]", PARTS) / way, FRAME)


@pytest.mark.parametrize("way", ["", "**/*.parquet", "*/*.parquet"])
def test_links_are_followed_and_each_file_counts_once(tmp_path, way):
    folder = tmp_path / "frame"
    write_parts(folder / "b", PARTS[:2])
    (folder / "c").symlink_to(write_parts(tmp_path / "elsewhere", PARTS[2:]))
    write(tmp_path / "beside.parquet", PARTS[0])
    links = {"a": "b", "d": "c", "b/loop": "..", "b/up": "../..", "b/a.parquet": "part-1.parquet"}
    for name, target in links.items():
        (folder / name).symlink_to(target)
    os.link(folder / "b" / "part-0.parquet", folder / "b" / "z.parquet")
    check_same(folder / way, FRAME)


@pytest.mark.parametrize("name", ["part-3.parquet", "more"])
@pytest.mark.parametrize("way", ["", "**/*.parquet"])
def test_a_link_to_nothing_is_refused(folder, name, way):
    (folder / name).symlink_to("gone")
    with pytest.raises(ps.SurveyError, match=rf"{name}.* leads nowhere"):
        every_row(folder / way)


def test_one_file_under_two_values_is_refused(tmp_path):
    (tmp_path / "year=2024").symlink_to(write_parts(tmp_path / "year=2023", PARTS))
    with pytest.raises(ps.SurveyError, match="links to one file"):
        every_row(tmp_path)


def test_a_folder_that_cannot_be_listed_is_refused(folder, monkeypatch):
    locked, scandir = write_parts(folder / "locked", PARTS), os.scandir

    def guarded(path):
        if os.fspath(path) == str(locked):
            raise PermissionError(13, "Permission denied")
        return scandir(path)

    monkeypatch.setattr(os, "scandir", guarded)
    with pytest.raises(ps.SurveyError, match=r"locked.*Permission denied"):
        every_row(folder)


def commit(table, version, *actions):
    (table / "_delta_log").mkdir(exist_ok=True)
    lines = "\n".join(map(json.dumps, actions))
    (table / "_delta_log" / f"{version:020d}.json").write_text(lines)


def added(*names, **more):
    return [{"add": {"path": name, "partitionValues": {}, **more}} for name in names]


@pytest.fixture
def delta(folder):
    """A table after an overwrite, with a file that no commit took up."""
    write(folder / "old one.parquet", FRAME)
    write(folder / "failed.parquet", FRAME)
    commit(folder, 0, {"protocol": {"minReaderVersion": 1}}, *added("old%20one.parquet"))
    new = added("part-0.parquet", "part-1.parquet")
    commit(folder, 1, {"remove": {"path": "old%20one.parquet"}}, *new)
    commit(folder, 2, *added("part-2.parquet"))
    return folder


@pytest.mark.parametrize("way", [*WAYS, ".."])
def test_a_delta_table_gives_its_current_rows(delta, way):
    check_same(delta / way, FRAME)


def test_a_delta_log_may_start_from_a_checkpoint(delta):
    adds = pa.array([{"path": "part-0.parquet"}, {"path": "part-1.parquet"}])
    for version in (0, 1):
        (delta / "_delta_log" / f"{version:020d}.json").unlink()
    with pytest.raises(ps.SurveyError, match=r"Delta Lake table.*lacks version 0"):
        every_row(delta)
    checkpoint = delta / "_delta_log" / f"{1:020d}.checkpoint.parquet"
    pyarrow.parquet.write_table(pa.table({"add": adds}), checkpoint)
    check_same(delta, FRAME)


OBSTACLES = {
    "as deleted": added("part-2.parquet", deletionVector={"cardinality": 1}),
    "not in the folder": added("part-3.parquet"),
    "holds columns": added("part-2.parquet", partitionValues={"year": "2024"}),
    "other names": [{"metaData": {"configuration": {"delta.columnMapping.mode": "name"}}}],
    "feature": [{"protocol": {"readerFeatures": ["catalogManaged"]}}],
    "cannot be read": ["no action"],
}


@pytest.mark.parametrize("reason", OBSTACLES)
def test_a_delta_table_that_its_files_do_not_tell_is_refused(delta, reason):
    commit(delta, 3, *OBSTACLES[reason])
    with pytest.raises(ps.SurveyError, match=rf"Delta Lake table.*{reason}"):
        every_row(delta)


@pytest.mark.parametrize("way", ["", "data", "**/*.parquet", "data/*.parquet"])
@pytest.mark.parametrize(
    ("kind", "record"),
    [("Iceberg", "metadata/v2.metadata.json"), ("Hudi", ".hoodie/hoodie.properties")],
)
def test_other_tables_with_old_versions_are_refused(tmp_path, kind, record, way):
    write_parts(tmp_path / "data", PARTS)
    (tmp_path / record).parent.mkdir()
    (tmp_path / record).write_text("{}")
    with pytest.raises(ps.SurveyError, match=f"{kind} table"):
        every_row(tmp_path / way)


@pytest.mark.parametrize("end", ["", "/", "/*.parquet", "/a.csv?version=[2]"])
@pytest.mark.parametrize("scheme", ["s3", "http", "simplecache::s3"])
def test_a_url_is_refused_with_no_connection(monkeypatch, scheme, end):
    tried = []
    monkeypatch.setattr(socket.socket, "connect", lambda _, address: tried.append(address))
    monkeypatch.setattr(socket, "getaddrinfo", lambda *address, **_: tried.append(address))
    with socket.socket() as own:  # Our own port, on which nothing listens.
        own.bind(("127.0.0.1", 0))
        place = f"127.0.0.1:{own.getsockname()[1]}"
        url = f"{scheme}://{place}/frame{end}"
        with pytest.raises(ps.SurveyError, match=r"(?i)only local.*Dask"):
            every_row(url)
        arguments = ("stratify", url, "--by", "x", "--strata", 2, "--n", 9)
        assert "nly local" in refusal(*arguments)
        assert "nly local" in refusal(*arguments, "--scheduler", f"tcp://{place}")
    assert not tried


def test_an_output_is_refused_just_where_the_frame_would_take_it_in(tmp_path):
    folder = write_parts(tmp_path / "frame [1]", PARTS, "csv")
    (folder / "out").mkdir()
    options = ("--by", "x", "--strata", 2, "--n", 9, "--sample")
    for way in ("**/*.csv", "*.csv"):
        assert "among the files" in refusal("stratify", folder / way, *options, folder / "s.csv")
    assert run("stratify", folder / "*.csv", *options, folder / "out" / "s.csv").exit_code == 0
    assert len(pd.read_csv(folder / "out" / "s.csv")) == 9
