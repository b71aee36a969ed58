"""What each flag does, with the verbs' work replaced by a record of how it was asked for."""

import logging
import os
import re
import shlex
import signal
import subprocess
import sys
from pathlib import Path
from unittest import mock

import pytest

from evojax_eeg.commands.flags import VERBS
from evojax_eeg.main import main

ROOT = Path(__file__).parents[1]
WORK = {
    "search": "verbs.run_study",
    "inspect": "inspect.inspect",
    "report": "verbs.write_report",
    "evaluate": "evaluate.evaluate",
    "retrain": "evaluate.retrain",
    "predict": "predict.predict",
    "compare": "compare.compare",
}


@pytest.fixture
def work(monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    work = mock.Mock()
    for name, place in WORK.items():
        monkeypatch.setattr(f"evojax_eeg.commands.{place}", getattr(work, name))
    return work


def asked(work, line):
    """The name and the arguments of the one piece of work that a command line asks for."""
    work.reset_mock()
    assert main(shlex.split(line)) == 0
    (call,) = work.mock_calls
    return tuple(call)


def settings_of(work, line):
    return asked(work, f"--config=hpo_wst {line}")[1][0]


@pytest.mark.parametrize(
    "line",
    [
        "inspect --config=hpo_wst --config.data.standardize=true --output=a.html --config.data.tmin=-1",
        "inspect --config hpo_wst --config.data.standardize --output a.html --config.data.tmin -1",
        "--config.data.tmin=-1 --output=a.html --config=hpo_wst --config.data.standardize inspect",
        "--config.data.standardize True --config=auto inspect --config=hpo_wst --output=a.html --config.data.tmin=-1",
    ],
)
def test_flags_take_either_form_on_either_side_of_the_verb(work, line):
    verb, (settings, workdir, _), keywords = asked(work, f"{line} --config.data.tmax=1")
    assert (verb, settings.data.standardize, settings.data.tmin) == ("inspect", True, -1.0)
    assert (workdir.name[:7], keywords) == ("hpo_wst", {"output": Path("a.html")})


def test_a_value_may_be_the_name_of_a_verb(work):
    verb, (settings, workdir, *_), _ = asked(work, "--workdir predict --config.data.path report --config=hpo_wst")
    assert (verb, workdir, Path(settings.data.path).name) == ("search", Path("predict"), "report")


def test_each_verb_gets_its_flags_and_none_of_the_command_before(work):
    verb, arguments, _ = asked(work, "evaluate --workdir=w --retrain --trial 3 --data=d --output=o --config.seed=2")
    assert (verb, arguments[1:5]) == ("retrain", ("d", Path("o"), 3, {"seed": 2}))
    verb, arguments, _ = asked(work, "evaluate --workdir=w")
    assert (verb, arguments[1:4]) == ("evaluate", (None, None, {}))
    assert asked(work, "evaluate --workdir=w --retrain --noretrain")[0] == "evaluate"
    assert asked(work, "predict --workdir=w --data=d --output=o.csv --step=.5")[1][1:4] == ("d", Path("o.csv"), 0.5)
    assert asked(work, "--workdir=w report")[1][0].path.name == "w"
    folders = [Path("a"), Path("report"), Path("-b")]
    line = "compare a --met kappa report --diff=0.2 --rope=0.1 --out=c.html -- -b"
    assert asked(work, line)[1][:5] == (folders, Path("c.html"), "kappa", 0.1, 0.2)
    assert asked(work, "compare a")[1][1:5] == (None, None, 0.01, 0.01)


def test_overrides_follow_ml_collections(work):
    line = """--noconfig.final.reference --config.data.channels="('C3','C4')" --config.minutes=1"""
    settings = settings_of(work, f"{line} --config.data.events=x.tsv --config.data.events=None")
    assert (settings.final.reference, settings.data.channel_names) == (False, ("C3", "C4"))
    assert (settings.data.events, settings.minutes) == (None, 1.0)


def test_flag_files_nest_and_later_flags_win(work):
    Path("site.flags").write_text("# the site's\n--config.workers.count=3\n--config.seed=1\n")
    Path("job.flags").write_text("--flagfile=site.flags\n\n--config.data.path=my data\n--config.train.epochs=7\n")
    settings = settings_of(work, "--config.train.epochs=2 --flagfile job.flags --config.seed=5")
    assert (settings.workers.count, settings.train.epochs, settings.seed) == (3, 7, 5)
    assert Path(settings.data.path).name == "my data"


def test_the_launch_scripts_example_flag_file_works(work):
    (example,) = set(re.findall(r"--flagfile=(\S+)", (ROOT / "launch/slurm_cluster.sh").read_text()))
    _, (settings, _, preset, _), _ = asked(work, f"--flagfile={shlex.quote(str(ROOT / example))}")
    assert (preset, settings.space["filters"], settings.final.reference) == ("hpo_wst", (32, 64, 128), False)


def test_undefok_passes_over_unknown_flags_and_keeps_known_ones(work):
    unknown = ["speed", "config.data.colour", "config.space.colour", "config.colour", "rope"]
    known = ["config.seed", "config.space.filters", "config.search.phases.only.trials"]
    line = " ".join(f"--{name}=3" for name in unknown + known)
    settings = settings_of(work, f"{line} --undefok={','.join(unknown + known)}")
    assert (settings.seed, settings.space["filters"], settings.search.phases) == (3, 3, {"only": {"trials": 3}})
    assert "colour" not in settings.space
    assert asked(work, "report --workdir=w --config=auto --config.seed=1 --undefok config,config.seed")[0] == "report"


@pytest.mark.parametrize(
    ("line", "named"),
    [
        ("", "search needs --config"),
        ("predict --workdir=w", "needs --data and --output"),
        ("serach --config=auto", "'serach' is not a verb"),
        ("search more --config=auto", "'more'"),
        ("compare", "folders"),
        ("--config=auto --wordir=w", "--wordir is not a flag, but --workdir is"),
        ("--config=auto --retrain", "search does not take --retrain"),
        ("evaluate --workdir=w --trial=first", "--trial=first"),
        ("evaluate --workdir=w --output --retrain", "--output needs a value"),
        ("evaluate --workdir=w --noretrain=1", "--noretrain"),
        ("report --workdir=w --config.seed=1", "takes no --config.KEY"),
        ("--config=auto --noconfig.data.path", "no switch"),
        ("--config=auto --noconfig.final.refit=1", "takes no value"),
        ("--flagfile=absent.flags", "absent.flags"),
        ("--flagfile=binary", "--flagfile"),
        ("--config=auto --log_dir=binary/logs", "binary"),
        ("--config=auto --verbosity=loud", "--verbosity"),
    ],
)
def test_a_faulty_command_line_gets_one_line_and_code_2(work, capsys, line, named):
    Path("binary").write_bytes(b"\xff\xfe\x00")
    assert (main(line.split()), work.mock_calls) == (2, [])
    (message,) = capsys.readouterr().err.splitlines()
    assert named in message


def test_help_names_the_verbs_their_flags_and_in_full_every_key(capsys):
    def text(*arguments):
        assert main(arguments) == 0
        return capsys.readouterr().out

    assert all(verb in text("--help") for verb in VERBS)
    assert "--step" in text("predict", "-h")
    assert "--step" not in text("--help", "compare")
    assert all(name in text("--helpfull") for name in ("--rope", "logtostderr", "--config.train.epochs=10"))


def talk(settings, workdir, preset, display, started):
    with display.search("Search", "kappa", settings.search) as show:
        show(3, 0.5, 1.0)
    display.warn("few groups")
    display.say("the score")
    logging.getLogger("evojax_eeg.workers").debug("a detail")
    logging.getLogger("absl").info("a library's news")


@pytest.mark.parametrize(("flag", "progress", "details"), [("", 1, 0), ("--verbosity=-1", 0, 0), ("-v 1", 1, 1)])
def test_verbosity_hides_progress_or_adds_details(work, capsys, flag, progress, details):
    work.search.side_effect = talk
    settings_of(work, flag)
    out, err = capsys.readouterr()
    assert len(re.findall(r"^\d{4}-\d\d-\d\d \d\d:\d\d:\d\d Search: 3/30 trials", out, re.MULTILINE)) == progress
    assert out.endswith("Warning: few groups\nthe score\n")
    assert [line.partition("] ")[2] for line in err.splitlines()] == ["a detail", "a library's news"] * details


def test_log_dir_gets_a_timestamped_copy_of_one_command(work, capsys):
    work.search.side_effect = talk
    settings_of(work, "--log_dir=new/logs")
    assert capsys.readouterr().out.endswith("the score\n")
    settings_of(work, "")
    lines = Path("new/logs/evojax-eeg.INFO").read_text().splitlines()
    records = [re.fullmatch(r"([IW])\d{4} [\d:.]+ .*\] (\w+).*", line).groups() for line in lines]
    assert records == [("I", "Search"), ("W", "few"), ("I", "the")]


def program(before, *arguments, **variables):
    command = [sys.executable, "-c", f"import sys\n{before}\nfrom evojax_eeg.main import run; run()", *arguments]
    return subprocess.run(command, env=os.environ | variables, capture_output=True, text=True, cwd=ROOT)


def with_verb(body):
    """Stands in for the slow imports of the verbs."""
    return f"""import os, time, types
def execute(command, display, started): {body}
sys.modules["evojax_eeg.commands.verbs"] = types.SimpleNamespace(execute=execute)"""


def test_help_imports_no_numerical_library():
    ended = program("sys.modules['numpy'] = sys.modules['jax'] = None", "inspect", "--help")
    assert (ended.returncode, "--output" in ended.stdout) == (0, True)


@pytest.mark.parametrize(("line", "advised"), [("--config=auto", True), ("report --workdir=w", False)])
def test_a_stopped_search_says_how_to_get_a_model(line, advised):
    ended = program(with_verb(f"os.kill(os.getpid(), {signal.SIGTERM:d}); time.sleep(60)"), *line.split())
    assert (ended.returncode, ended.stderr[:19]) == (128 + signal.SIGTERM, "Stopped by SIGTERM.")
    assert ("--config.minutes=0.1" in ended.stderr) == advised


def test_an_ascii_locale_takes_any_file_name_and_prints_everything():
    verb = with_verb(r"display.say('\xb1 ' + command.overrides['data.path'])")
    ended = program(
        verb, "--config=auto", "--config.data.path=Žluť".encode(), LC_ALL="C", PYTHONUTF8="0", PYTHONCOERCECLOCALE="0"
    )
    assert (ended.returncode, ended.stdout) == (0, "+/- \\u017dlu\\u0165\n")


def test_the_runs_time_includes_what_the_process_did_before_the_command():
    verb = with_verb("print(time.monotonic() - started)")
    assert float(program(f"{verb}\ntime.process_time = lambda: 1000", "--config=auto").stdout) > 1000
