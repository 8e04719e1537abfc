"""Data, results and scratch files in S3, with made-up keys."""

import json
import logging
import uuid
from itertools import count
from pathlib import Path

import fsspec
import pytest
from distributed import get_task_stream
from helpers import assert_same, make_study, never_called
from servers import KEY, SECRET, proxy, put_in_s3, s3_server

import daskcov
from daskcov import cli
from daskcov.engine.cluster import Resources
from daskcov.inference.tally import Tally
from daskcov.io.places import UrlPlace, lease


def options(endpoint):
    once = {"retries": {"total_max_attempts": 1}}
    return {"key": KEY, "secret": SECRET, "endpoint_url": endpoint, "config_kwargs": once}


@pytest.fixture(scope="module")
def endpoint():
    with s3_server() as endpoint:
        yield endpoint


@pytest.fixture
def keys(endpoint):
    return {"storage_options": options(endpoint)}


@pytest.fixture
def s3(endpoint, monkeypatch):
    monkeypatch.setattr("daskcov.io.places.requests.PAUSES", (0, 0, 0))
    monkeypatch.setattr("s3fs.S3FileSystem.retries", 1)
    return fsspec.filesystem("s3", use_listings_cache=False, **options(endpoint))


@pytest.fixture(scope="module")
def converted(tmp_path_factory):
    folder = tmp_path_factory.mktemp("converted")
    daskcov.convert(make_study().adata(), folder / "data.zarr", progress=False)
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in folder.rglob("*") if path.is_file()}


@pytest.fixture
def bucket(s3, converted):
    s3.mkdir(url := f"s3://b{uuid.uuid4().hex}")
    put_in_s3(url.removeprefix("s3://"), converted)
    return url


def test_workers_need_no_common_folder_and_no_secret_is_kept(
    study, bucket, s3, keys, client, monkeypatch, caplog, capfd
):
    expected, written, write = study.screen(), [], UrlPlace.write
    monkeypatch.setattr(Resources, "for_stage", 100)  # so that the data goes through scratch files
    monkeypatch.setattr("daskcov.engine.scratch.DiskPlace.make_folder", None)
    monkeypatch.setattr(UrlPlace, "write", lambda self, *a, **k: written.append(str(self)) or write(self, *a, **k))
    caplog.set_level(logging.INFO)
    for places in ({"out": f"{bucket}/r.zarr"}, {"scratch": f"{bucket}/scratch"}):
        with get_task_stream(client) as stream:
            found = study.screen(f"{bucket}/data.zarr", "group", client=client, progress=True, **places, **keys)
        assert_same(found, expected)
        assert any(name.startswith(*places.values()) and "daskcov-scratch-" in name for name in written)
    assert_same(daskcov.open_result(f"{bucket}/r.zarr", **keys), expected)
    assert not [name for name in s3.find(bucket) if "scratch" in name or "/." in name]
    stored = b"".join(s3.cat(s3.find(bucket)).values()).decode("latin-1")
    seen = "".join([stored, caplog.text, *capfd.readouterr(), str(stream.data), str(found.attrs)])
    assert KEY not in seen + str(client.get_worker_logs())
    assert SECRET not in seen + str(client.get_scheduler_logs())


@pytest.mark.long
def test_the_command_writes_everything_there(study, bucket, s3, endpoint, tmp_path):
    s3.pipe(f"{bucket}/sets.gmt", "".join("\t".join([k, "", *v]) + "\n" for k, v in study.sets.items()).encode())
    (path := tmp_path / "keys.json").write_text(json.dumps(options(endpoint)))
    words = (
        "screen @/data.zarr --y group --sets @/sets.gmt --out @/r.zarr --table @/t.tsv --report @/r.html --workers 0"
    )
    assert cli.main([*words.replace("@", bucket).split(), "--storage-options", str(path)]) == 0
    assert (
        cli.main(
            [
                "report",
                f"{bucket}/r.zarr",
                "--top",
                "0",
                "--out",
                f"{bucket}/again.html",
                "--storage-options",
                str(path),
            ]
        )
        == 0
    )
    for name in ("t.tsv", "r.html", "again.html"):
        text = s3.cat(f"{bucket}/{name}").decode()
        assert ("hit" in text, SECRET in text, KEY in text) == (True, False, False)


def test_a_broken_run_resumes(study, bucket, keys, monkeypatch, capsys):
    run = {"n_permutations": 5000, "out": f"{bucket}/r.zarr", "progress": True, **keys}
    with monkeypatch.context() as patch:
        stop, ranges = Tally.undecided, count()
        patch.setattr(Tally, "undecided", lambda self: stop(self) if not next(ranges) else signal_stop())
        with pytest.raises(KeyboardInterrupt, match="Repeat the call"):
            study.screen(**run)
    with pytest.raises(ValueError, match="unfinished"):
        daskcov.open_result(run["out"], **keys)
    assert_same(study.screen(**run), study.screen(n_permutations=5000))
    assert "Resuming: " in capsys.readouterr().err
    with pytest.raises(ValueError, match="other rng"):
        study.screen(**run, rng=1)


def signal_stop():
    raise KeyboardInterrupt


def test_a_second_writer_is_refused_and_a_dead_one_is_not_waited_for(study, bucket, s3, keys, endpoint, monkeypatch):
    monkeypatch.setattr(lease, "RENEWAL_SECONDS", 0.1)
    out = f"{bucket}/r.zarr"
    with UrlPlace(out, options(endpoint)).locked(), pytest.raises(ValueError, match="Another run is writing"):
        study.screen(out=out, **keys)
    monkeypatch.setattr(lease, "STALE_SECONDS", 0.5)
    s3.pipe(f"{out}/{lease.PREFIX}dead", b"9e99")
    assert_same(study.screen(out=out, **keys), study.screen())


def test_a_writer_that_was_taken_for_dead_writes_no_more(study, bucket, s3, keys, monkeypatch):
    out, undecided = f"{bucket}/r.zarr", Tally.undecided

    def take_over(self):
        for name in s3.glob(f"{out}/{lease.PREFIX}*"):
            s3.rm_file(name)
        return undecided(self)

    monkeypatch.setattr(Tally, "undecided", take_over)
    with pytest.raises(ValueError, match="took over"):
        study.screen(out=out, **keys)


@pytest.mark.parametrize("spoiled", [pytest.param(500, marks=pytest.mark.long), 404, "cut"])
def test_replies_that_fail_now_and_then_change_nothing(study, bucket, endpoint, spoiled):
    seen = set()

    def first_time(method, path):
        is_new = method == "GET" and "/c/" in path and path not in seen
        seen.update([path] * is_new)
        return spoiled if is_new else None

    with proxy(endpoint, first_time) as url:
        found = study.screen(f"{bucket}/data.zarr", "group", out=f"{bucket}/r.zarr", storage_options=options(url))
    assert any("/X/c/" in path for path in seen)
    assert_same(found, study.screen())


@pytest.mark.parametrize("spoiled", [500, 404, 403, "cut"])
@pytest.mark.parametrize("part", ["/X/c/", "/obs/group/"])
def test_a_read_that_keeps_failing_never_becomes_zeros(study, bucket, endpoint, spoiled, part):
    with (
        proxy(endpoint, lambda method, path: spoiled if part in path and "/c/" in path else None) as url,
        pytest.raises(OSError, match=r"(Could not|Not allowed to) read s3://.*data\.zarr") as caught,
    ):
        study.screen(f"{bucket}/data.zarr", "group", storage_options=options(url))
    assert SECRET not in str(caught.getrepr(style="short"))


def test_a_bucket_that_may_not_be_listed_is_read(study, bucket, endpoint):
    with proxy(endpoint, lambda method, path: 403 if "list-type" in path else None) as url:
        assert_same(study.screen(f"{bucket}/data.zarr", "group", storage_options=options(url)), study.screen())


def test_a_missing_bucket_is_found_before_any_work(study, s3, keys, monkeypatch):
    monkeypatch.setattr("daskcov.engine.reading.Source.load", never_called)
    with pytest.raises(FileNotFoundError, match="no such bucket"):
        study.screen(out="s3://nowhere/r.zarr", **keys)


def test_converting_again_needs_overwrite(study, bucket, keys):
    twice = study.adata(2 * study.x.to_numpy())
    with pytest.raises(ValueError, match="overwrite=True"):
        daskcov.convert(twice, f"{bucket}/data.zarr", **keys)
    daskcov.convert(twice, f"{bucket}/data.zarr", overwrite=True, **keys)
    assert_same(study.screen(f"{bucket}/data.zarr", "group", **keys), study.screen(twice, "group"))


@pytest.mark.parametrize("form", ["{}//d.zarr", "{}/what?/d.zarr", "{}/a/../d.zarr"])
def test_a_name_that_lists_other_keys_is_refused_and_nothing_is_written(study, bucket, s3, keys, form):
    before = s3.find(bucket)
    for write in (study.screen, lambda **options: daskcov.convert(study.adata(), **options)):
        with pytest.raises(ValueError, match="Write to a plain name"):
            write(out=form.format(bucket), **keys)
    assert s3.find(bucket) == before


def test_a_folder_whose_listing_fails_is_not_taken_for_empty(study, bucket, s3, keys, monkeypatch):
    s3.pipe(f"{bucket}/d.zarr/zarr.json", b"mine")
    monkeypatch.setattr(UrlPlace, "entries", lambda _: [])
    for write in (study.screen, lambda **options: daskcov.convert(study.adata(), **options)):
        with pytest.raises(ValueError, match="lacks a file that was just written"):
            write(out=f"{bucket}/d.zarr", **keys)
    assert list(s3.cat(s3.find(f"{bucket}/d.zarr")).values()) == [b"mine"]


def test_folder_markers_do_not_block_overwriting(study, bucket, s3, keys):
    study.screen(out=f"{bucket}/r.zarr", **keys)
    for key in ("r.zarr/pvalue/", "r.zarr/pvalue/c/"):
        s3.call_s3("put_object", Bucket=bucket.removeprefix("s3://"), Key=key)
    assert_same(study.screen(out=f"{bucket}/r.zarr", rng=4, overwrite=True, **keys), study.screen(rng=4))


def test_outputs_that_are_folders_inputs_or_no_urls_are_refused(study, bucket, s3, endpoint, tmp_path, capsys):
    s3.pipe(f"{bucket}/sets.tsv", b"hit\t\tG0\tG1\tG2\tG3\tG4\n")
    (path := tmp_path / "keys.json").write_text(json.dumps(options(endpoint)))
    words = ["screen", f"{bucket}/data.zarr", "--y=group", f"--sets={bucket}/sets.tsv", f"--storage-options={path}"]
    alias = bucket.replace("s3:", "s3a:")
    for flag, cause in ((f"--report={bucket}", "is a folder"), (f"--table={alias}/sets.tsv", "written over")):
        assert cli.main([*words, flag]) == 1
        assert cause in capsys.readouterr().err
    with pytest.raises(ValueError, match="Pass it as a string"):
        study.screen(out=Path(f"{bucket}/r.zarr"))
