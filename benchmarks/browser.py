"""The real app in a real browser, for the benchmarks and the tests."""

import io
import os
import re
import shutil
import subprocess
import sys
import tarfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

from playwright.sync_api import Browser, sync_playwright

# Without these, Chromium itself calls home.
_FLAGS = (
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
)
RELEASE = "933990e"
_NAMES = ("chromium", "chromium-browser", "google-chrome")


class Served(NamedTuple):
    url: str
    pid: int


def chromium_path() -> str | None:
    """Find Chromium by the variable CHROMIUM, or else on the PATH."""
    return os.environ.get("CHROMIUM") or next(filter(None, map(shutil.which, _NAMES)), None)


@contextmanager
def chromium() -> Iterator[Browser]:
    """Start a headless Chromium."""
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium_path(), args=_FLAGS)
        try:
            yield browser
        finally:
            browser.close()


@contextmanager
def running(
    *arguments: str, log: int | None = None, folder: Path | None = None
) -> Iterator[subprocess.Popen[str]]:
    """Run Python with these arguments in `folder`. Its errors go to the file descriptor `log`."""
    with subprocess.Popen(
        [sys.executable, *arguments], stdout=subprocess.PIPE, stderr=log, text=True, cwd=folder
    ) as process:
        try:
            yield process
        finally:
            process.terminate()
            try:
                process.wait(20)
            except subprocess.TimeoutExpired:
                process.kill()


@contextmanager
def served_app(log: int | None = None, folder: Path | None = None) -> Iterator[Served]:
    """Serve the app of the checkout in `folder`, or else of this one."""
    arguments = "-m", "explorer", "--port", "0", "--no-browser"
    with running(*arguments, log=log, folder=folder) as process:
        assert process.stdout is not None
        found = re.search(r"http://\S+", process.stdout.readline())
        if not found:
            raise RuntimeError("The app did not start.")
        yield Served(found.group(), process.pid)


@contextmanager
def served_release(checkout: Path | None = None) -> Iterator[Served]:
    """Serve the app in another `checkout`, or else the release from this clone's history."""
    if checkout:
        if not (checkout / "explorer").is_dir():  # Python would find the installed one instead
            raise SystemExit(f"{checkout} is not a checkout of this project.")
        with served_app(folder=checkout) as app:
            yield app
        return
    archive = subprocess.check_output(["git", "archive", RELEASE], cwd=Path(__file__).parents[1])
    with TemporaryDirectory() as folder, tarfile.open(fileobj=io.BytesIO(archive)) as files:
        files.extractall(folder, filter="data")
        with served_app(folder=Path(folder)) as app:
            yield app
