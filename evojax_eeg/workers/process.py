"""Start, hear and kill one worker process on this machine."""

import contextlib
import os
import pickle
import signal
import socket
import subprocess
import sys
import threading
from collections.abc import Mapping
from multiprocessing.connection import Connection
from pathlib import Path

import evojax_eeg
from evojax_eeg.errors import RunError
from evojax_eeg.workers.protocol import STOP_SIGNALS, Alive, Gone, Listener, Setup
from evojax_eeg.workers.shares import Share, variables_for

# Not `-m`: the import path must be in place before anything is imported, and PYTHONPATH would put all of it
# ahead of the standard library.
BOOTSTRAP = (
    "import sys; sys.path[:] = sys.argv[2:]; from evojax_eeg.workers.serve import serve; serve(int(sys.argv[1]))"
)
# Waits for the end of a pipe that only the host holds, then kills the worker's process group. A thread in the worker
# could not run during a native call that keeps the GIL, and Linux's parent-death signal fires when the *thread*
# that started the worker ends.
GUARD = 'trap "" HUP INT TERM USR1; read -r _; kill -s KILL -- "-$1"'
LOG_TAIL_BYTES = 300


class WorkerProcess:
    def __init__(
        self, name: str, share: Share, setup: Setup, listener: Listener, users_variables: Mapping[str, str] = os.environ
    ) -> None:
        self._log = setup.log_dir / f"{name}.log"
        self._listener = listener
        self._killing = threading.Lock()
        self._sending = threading.Lock()
        self._socket, their_socket = socket.socketpair()
        self._socket.setblocking(True)  # whatever socket.setdefaulttimeout says
        their_socket.setblocking(True)
        self._connection = Connection(os.dup(self._socket.fileno()))
        # Children inherit the mask, which shields them until they can ignore these signals.
        mask = signal.pthread_sigmask(signal.SIG_BLOCK, STOP_SIGNALS)
        try:
            with their_socket:
                variables = variables_for(share, setup.environment, users_variables, setup.one_thread)
                self._spawn(their_socket.fileno(), variables)
            self._connection.send((setup, share))
        except ConnectionError:
            pass  # it died at once, which the listening thread reports
        except OSError as error:
            self._hang_up()
            raise RunError(f"A worker cannot start: {error}") from error
        finally:
            signal.pthread_sigmask(signal.SIG_SETMASK, mask)
        threading.Thread(target=self._listen, name=name, daemon=True).start()

    def send(self, pickled_task: bytes) -> None:
        # On a thread, because a large task would block the host for as long as the worker is frozen.
        threading.Thread(target=self._send, args=(pickled_task,), daemon=True).start()

    def kill(self) -> None:
        with self._killing:
            if self._guard.returncode is not None:
                return
            with contextlib.suppress(ProcessLookupError, PermissionError):  # macOS: the latter for a dead group
                os.killpg(self._process.pid, signal.SIGKILL)
            self._guard.kill()
            self._guard.communicate()
            with contextlib.suppress(subprocess.TimeoutExpired):  # stuck in a driver or a network file system
                self._process.wait(timeout=2)
            with contextlib.suppress(OSError):
                self._socket.shutdown(socket.SHUT_RDWR)  # frees both threads even then

    def _spawn(self, descriptor: int, variables: dict[str, str]) -> None:
        self._log.parent.mkdir(parents=True, exist_ok=True)
        with self._log.open("ab") as log:
            self._log_start = log.tell()
            self._process = subprocess.Popen(
                [sys.executable, "-P", "-u", "-c", BOOTSTRAP, str(descriptor), *import_path()],
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
                env=variables,
                pass_fds=[descriptor],
                process_group=0,
            )
        self._guard = subprocess.Popen(
            ["/bin/sh", "-c", GUARD, "evojax-eeg-guard", str(self._process.pid)],
            stdin=subprocess.PIPE,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
            process_group=0,
        )

    def _send(self, pickled_task: bytes) -> None:
        with self._sending, contextlib.suppress(OSError):  # the listening thread reports a death
            self._connection.send_bytes(pickled_task)

    def _listen(self) -> None:
        self._listener(Alive())
        with contextlib.suppress(EOFError, OSError, pickle.UnpicklingError):
            while True:
                self._listener(self._connection.recv())
        with contextlib.suppress(subprocess.TimeoutExpired):
            self._process.wait(timeout=2)  # let it finish its traceback and give its own exit code
        code = self._process.returncode
        self.kill()
        self._hang_up()
        self._listener(Gone(self._describe(code), out_of_memory=code == -signal.SIGKILL))

    def _hang_up(self) -> None:
        with self._sending:
            self._connection.close()
            self._socket.close()

    def _describe(self, code: int | None) -> str:
        if code == -signal.SIGKILL:
            return "was killed, perhaps for lack of memory"
        if code is not None and code < 0:
            return f"died of signal {-code} ({signal.strsignal(-code)}); see {self._log}"
        return f"exited with code {code}{self._last_words()}; see {self._log}"

    def _last_words(self) -> str:
        try:
            with self._log.open("rb") as log:
                log.seek(max(self._log_start, log.seek(0, os.SEEK_END) - LOG_TAIL_BYTES))
                return f" after: {log.read().decode(errors='replace').strip().splitlines()[-1]}"
        except (OSError, IndexError):
            return ""


def import_path() -> list[str]:
    """This process's import path, with the user's own folders last so that a `random.py` there shadows nothing."""
    script = getattr(sys.modules.get("__main__"), "__file__", None)
    users = {Path.cwd(), Path(script or "script").resolve().parent}
    users.discard(Path(evojax_eeg.__file__).resolve().parents[1])  # a checkout must still win over an installed copy
    folders = [Path(entry).resolve() for entry in sys.path]
    return [str(folder) for folder in sorted(folders, key=users.__contains__)]
