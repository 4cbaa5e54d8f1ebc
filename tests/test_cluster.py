"""Real commands, schedulers and workers in processes of their own, and what befalls them."""

import os
import resource
import signal
import subprocess
import sys
import threading
import time
from functools import partial

import distributed
import psutil
import pytest
import xarray as xr

import xfrac
from xfrac.cli import main
from xfrac.grid import cluster, progress

BLOCKS = 63


@pytest.fixture(scope="module")
def job(tmp_path_factory):
    """A command's arguments without --out, and the result that it must give."""
    folder = tmp_path_factory.mktemp("job")
    data, index = xfrac.tutorial.synthetic(years=10)
    data[["tmin"]].chunk(latitude=1, longitude=1).to_zarr(folder / "daily.zarr")
    index.to_series().to_csv(folder / "index.csv")
    arguments = [
        "forecast",
        folder / "daily.zarr",
        "--driver",
        folder / "index.csv",
        "--model",
        "nonlinear",
        "--members",
        "20000",
        "--block-size",
        "20kB",
    ]
    return [*map(str, arguments)], data[["tmin"]].frac.forecast(
        xfrac.open_index(folder / "index.csv"), "nonlinear", members=20_000
    )


def finished_blocks(out):
    return {
        each: each.stat().st_mtime_ns
        for each in out.glob("_xfrac/done/*/*")
        if each.suffix != ".partial"
    }


@pytest.fixture
def start():
    started = []

    def launch(arguments, out, blocks, **keywords):
        """The running command, once so many blocks are done."""
        command = [sys.executable, "-m", "xfrac", *arguments, "--out", str(out), "--workers", "2"]
        started.append(
            process := subprocess.Popen(
                command, stderr=subprocess.PIPE, text=True, start_new_session=True, **keywords
            )
        )
        deadline = time.monotonic() + 240
        while not (out / "_xfrac").exists() or len(finished_blocks(out)) < blocks:
            assert process.poll() is None, process.stderr.read()
            assert time.monotonic() < deadline
            time.sleep(0.01)
        return process

    yield launch
    for process in started:
        if process.poll() is None:
            os.killpg(process.pid, signal.SIGKILL)
        process.wait()
        process.stderr.close()


def test_a_killed_worker_a_second_writer_and_open_ports(job, start, tmp_path, capsys):
    arguments, expected = job
    process = start(arguments, out := tmp_path / "out.zarr", 2)
    family = [command := psutil.Process(process.pid), *command.children(recursive=True)]
    listening = [
        each.laddr.ip
        for member in family
        for each in member.net_connections()
        if each.status == "LISTEN"
    ]
    assert set(listening) == {"127.0.0.1"}
    next(each for each in family if "spawn_main" in " ".join(each.cmdline())).kill()
    assert len(finished_blocks(out)) < BLOCKS
    assert main([*arguments, "--out", str(out), "--overwrite"]) == 2
    assert "Another process is writing" in capsys.readouterr().err
    assert "Traceback" not in process.communicate()[1]
    assert process.returncode == 0
    xr.testing.assert_equal(xr.open_zarr(out), expected)


def test_sigkill_at_several_points_and_ctrl_c(job, start, tmp_path):
    arguments, expected = job
    out, kept = tmp_path / "out.zarr", {}
    for blocks, stop in (0, os.killpg), (5, os.kill), (20, os.killpg):
        process = start(arguments, out, blocks)
        stop(process.pid, signal.SIGKILL)
        process.communicate()
        assert finished_blocks(out).items() >= kept.items()
        kept = finished_blocks(out)
        with pytest.raises(FileNotFoundError):
            xr.open_zarr(out)
    # A shell starts its background jobs deaf to Ctrl-C, and their children inherit that.
    listening = partial(signal.signal, signal.SIGINT, signal.SIG_DFL)
    process = start(arguments, out, len(kept) + 5, preexec_fn=listening)
    os.killpg(process.pid, signal.SIGINT)
    messages = process.communicate()[1]
    assert (process.returncode, "Traceback" in messages) == (130, False)
    assert f"compute: {len(kept)} of {BLOCKS}" in messages
    assert main([*arguments, "--out", str(out), "--workers", "2"]) == 0
    xr.testing.assert_equal(xr.open_zarr(out), expected)
    assert not [*out.rglob("*.partial"), *out.glob("_xfrac")]


def test_a_write_that_the_system_refuses(grid, start, tmp_path):
    grid.to_netcdf(tmp_path / "daily.nc")
    arguments, out = (
        ["prepare", str(tmp_path / "daily.nc"), "--block-size", "100kB"],
        tmp_path / "out.zarr",
    )
    process = start(
        arguments,
        out,
        1,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (150_000,) * 2),
    )
    messages = process.communicate()[1]
    assert (process.returncode, "Traceback" in messages) == (2, False)
    assert "cannot be written" in messages
    assert len(finished_blocks(out)) >= 5
    assert main([*arguments, "--out", str(out)]) == 0
    xr.testing.assert_equal(xr.open_zarr(out).drop_vars("preliminary"), grid)


@pytest.fixture(scope="module")
def scheduler():
    settings = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "threads_per_worker": 1}
    with distributed.LocalCluster(n_workers=2, **settings) as running:
        yield running


def test_the_active_client_is_used_with_few_tasks_at_a_time(job, scheduler, tmp_path):
    class Watcher(distributed.SchedulerPlugin):
        most = 0

        def transition(self, *args, **keywords):
            Watcher.most = max(
                Watcher.most,
                sum(bool(each.who_wants) for each in scheduler.scheduler.tasks.values()),
            )

    scheduler.scheduler.add_plugin(Watcher(), name="watcher")
    with distributed.Client(scheduler):
        assert main([*job[0], "--out", str(tmp_path / "out.zarr")]) == 0
    assert 0 < Watcher.most <= 4 * cluster.TASKS_PER_THREAD < BLOCKS
    xr.testing.assert_equal(xr.open_zarr(tmp_path / "out.zarr"), job[1])


def test_ctrl_c_is_not_lost_in_a_finaliser(scheduler):
    class Finalised:
        def __del__(self):
            signal.raise_signal(signal.SIGINT)

    before, results = signal.signal(signal.SIGINT, signal.default_int_handler), []
    try:
        with (
            pytest.raises(KeyboardInterrupt),
            cluster.Cluster(scheduler=scheduler.scheduler_address).mapper(99) as mapped,
        ):
            for result in mapped(abs, zip(range(99))):
                results.append(result)
                if len(results) == 1:
                    Finalised()
        assert len(results) < 99
        assert signal.getsignal(signal.SIGINT) is signal.default_int_handler
    finally:
        signal.signal(signal.SIGINT, before)


def test_a_run_says_that_it_waits_for_workers(monkeypatch):
    settings = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "processes": False}
    with distributed.LocalCluster(n_workers=0, protocol="tcp", **settings) as empty:
        said, late = [], threading.Timer(20, empty.scale, [1])
        monkeypatch.setattr(progress, "say", lambda text: (said.append(text), empty.scale(1)))
        late.start()  # so that a silent run fails, and does not hang
        with cluster.Cluster(scheduler=empty.scheduler_address).mapper(2) as mapped:
            assert sorted(mapped(abs, [(-1,), (-2,)])) == [1, 2]
        late.cancel()
        assert said == [f"Waiting for workers: {empty.scheduler_address} has none."]


def test_a_truncated_file_is_named(grid, scheduler, tmp_path, capsys):
    for year, part in grid.groupby("time.year"):
        part.to_netcdf(tmp_path / f"{year}.nc")
    os.truncate(tmp_path / "2012.nc", 20_000)
    assert (
        main(
            [
                "prepare",
                str(tmp_path / "*.nc"),
                "--out",
                str(tmp_path / "out.zarr"),
                "--scheduler",
                scheduler.scheduler_address,
            ]
        )
        == 2
    )
    assert "2012.nc cannot be read" in capsys.readouterr().err


@pytest.mark.filterwarnings("ignore:.*doubtful day")
def test_real_era5_gives_the_result_in_memory(data, era5, ao, ao_file, scheduler, tmp_path):
    shared = {"scheduler": scheduler.scheduler_address, "block_size": "30MB"}
    xfrac.prepare(data / "grids/era5/*198?.nc", daily := tmp_path / "daily.zarr", **shared)
    patterns = era5.tmean.frac.patterns(12)
    xfrac.run("fit", daily, tmp_path / "model.zarr", driver=[ao_file, patterns], **shared)
    result = xfrac.run(
        "forecast",
        daily,
        tmp_path / "out.zarr",
        driver=[ao_file, patterns],
        model=tmp_path / "model.zarr",
        **shared,
    )
    xr.testing.assert_equal(result, era5.frac.forecast([ao, patterns]))
    assert result.ensemble_mean.count() == 3 * 651 * 35


def test_reading_and_writing_s3(grid, index, scheduler):
    import fsspec
    from moto.server import ThreadedMotoServer

    server = ThreadedMotoServer("127.0.0.1", 0, verbose=False)
    server.start()
    try:
        options = {
            "key": "test",
            "secret": "not-recorded",
            "endpoint_url": f"http://127.0.0.1:{server.get_host_and_port()[1]}",
            "client_kwargs": {"region_name": "us-east-1"},
        }
        fsspec.filesystem("s3", **options).call_s3("create_bucket", Bucket="weather")
        grid.chunk(time=2000).to_zarr("s3://weather/raw.zarr", storage_options=options)
        shared = {
            "scheduler": scheduler.scheduler_address,
            "storage_options": options,
            "block_size": "600kB",
        }
        xfrac.prepare("s3://weather/raw.zarr", "s3://weather/daily.zarr", **shared)
        for lags in [1], [2]:
            result = xfrac.run(
                "correlation",
                "s3://weather/daily.zarr",
                "s3://weather/r.zarr",
                driver=index,
                lags=lags,
                overwrite=True,
                **shared,
            )
            xr.testing.assert_equal(result, grid.frac.anomalies().causal.correlation(index, lags))
        assert "not-recorded" not in str(result.attrs)
    finally:
        server.stop()
