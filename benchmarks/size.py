"""How time and memory grow with the work. Linux only. All data here is simulated.

python -m benchmarks.size segments    # a whole run on 2,000 and on 20,000 segments of 15,000 samples
python -m benchmarks.size auto        # a minute of `auto` on 2,000 and on 20,000 segments of 8 channels
python -m benchmarks.size shapes      # one worker through 200 compiled shapes
python -m benchmarks.size predict     # labelling a 64-channel EDF of 6 and of 60 minutes
"""

import argparse
import os
import re
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path

import numpy as np
import psutil

from benchmarks import faults, harness


def megabytes(pid, field):
    return int(re.search(rf"{field}:\s*(\d+)", Path(f"/proc/{pid}/status").read_text())[1]) / 1024


def watch(command, field="RssAnon"):
    """From a cold start, yields the memory of the host and of its largest worker. RssAnon omits mapped files."""
    with harness.scratch() as cache:
        environment = os.environ | {"XDG_CACHE_HOME": str(cache)}
        with subprocess.Popen(command, env=environment, stdout=subprocess.DEVNULL) as host:
            while host.poll() is None:
                with suppress(OSError, TypeError, psutil.Error):  # a process ended meanwhile
                    workers = [megabytes(child.pid, field) for child in psutil.Process(host.pid).children()]
                    yield megabytes(host.pid, field), max(workers, default=0)
                time.sleep(0.1)
    if host.returncode:
        raise RuntimeError(f"{command} failed.")


def segments(folder):
    genes = {
        "J": 8,
        "Q": 10,
        "normalisation": "log",
        "filters": 32,
        "kernel": 3,
        "hidden": 32,
        "layers": 1,
        "readout": "mean",
    }
    overrides = {f"space.{name}": value for name, value in genes.items()} | {"data.simulated_times": 15_000}
    overrides |= {
        "search.max_trials": 4,
        "train.epochs": 2,
        "final.epochs": 2,
        "final.repeats": 2,
        "final.reference": False,
    }
    harness.print_header("segments", "seconds", "against the first", "host, private MB", "worker, private MB")
    seconds = []
    for n in (2_000, 20_000):
        start = time.perf_counter()
        command = harness.command("hpo_wst", overrides | {"data.simulated_segments": n}, folder / str(n))
        host, worker = np.max(list(watch(command)), axis=0)
        seconds.append(time.perf_counter() - start)
        harness.print_row(n, f"{seconds[-1]:.0f}", f"{seconds[-1] / seconds[0]:.1f}x", f"{host:.0f}", f"{worker:.0f}")


def auto(folder):
    harness.print_header(
        "segments", "seconds", "host, private MB", "worker, private MB", "searched", "refitted", "AUROC"
    )
    for n in (2_000, 20_000):
        rng, labels, data = np.random.default_rng(0), np.arange(n) % 2, folder / f"{n}.npz"
        signals = 10 * rng.standard_normal((n, 8, 1024), np.float32)
        signals[:, 0] += labels[:, None] * np.sin(0.25 * np.arange(1024) + 7 * rng.random((n, 1)))
        np.savez(data, X=signals, y=labels, groups=np.arange(n) * 50 // n, sfreq=256)
        start, command = (
            time.perf_counter(),
            harness.command("auto", {"data.path": data, "minutes": 1}, folder / str(n)),
        )
        memory = [f"{peak:.0f}" for peak in np.max(list(watch(command)), axis=0)]
        seconds, result = time.perf_counter() - start, harness.read_json(folder / str(n) / "result.json")
        rows = result["model"].get("search_rows", "all"), result["model"]["refit_rows"]
        harness.print_row(n, f"{seconds:.0f}", *memory, *rows, f"{result['test']['auroc']:.3f}")


def shapes(folder):
    overrides = faults.SEARCH | {
        "space.hidden": ",".join(map(str, range(8, 28))),
        "workers.count": 1,
        "train.epochs": 1,
    }
    overrides |= {
        "space.filters": ",".join(map(str, range(8, 18))),
        "search.max_trials": 200,
        "search.strategy": "random",
    }
    overrides |= {f"space.{name}": 0.1 for name in ("learning_rate", "weight_decay", "dropout", "label_smoothing")}
    overrides |= {"space.window": "hann", "space.normalisation": "log"}
    peaks = {}
    for _, worker in watch(harness.command("hpo_stft", overrides, folder, "benchmarks.search_only")):
        stretch = min(len(faults.whole_lines(folder)), 199) // 25
        peaks[stretch] = max(peaks.get(stretch, 0), worker)
    harness.print_header("shapes", *(25 * (stretch + 1) for stretch in peaks))
    harness.print_row("worker, private MB", *(f"{peak:.0f}" for peak in peaks.values()))


def predict(folder):
    import edfio

    harness.run_ours(
        "hpo_stft", {"search.max_trials": 2, "final.repeats": 1, "final.reference": False}, folder / "model"
    )
    harness.print_header("minutes", "windows", "peak resident MB", "against the first")
    rng, peaks, output = np.random.default_rng(0), [], folder / "labels.csv"
    for minutes in (6, 60):
        signals = [edfio.EdfSignal(rng.normal(size=minutes * 60 * 256), 256, label=f"E{index}") for index in range(64)]
        edfio.Edf(signals).write(folder / "new.edf")
        flags = [f"--workdir={folder / 'model'}", f"--data={folder / 'new.edf'}", f"--output={output}"]
        peaks.append(
            max(host for host, _ in watch([sys.executable, "-m", "evojax_eeg.main", "predict", *flags], "VmHWM"))
        )
        harness.print_row(
            minutes, output.read_text().count("\n") - 1, f"{peaks[-1]:.0f}", f"{peaks[-1] / peaks[0]:.2f}x"
        )


def main():
    tables = {table.__name__: table for table in (segments, auto, shapes, predict)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("table", choices=tables)
    with harness.scratch() as folder:
        tables[parser.parse_args().table](folder)


if __name__ == "__main__":
    main()
