"""Start the app, and open it in a browser. It needs no network."""

import argparse
import errno
import ipaddress
import re
import socket
import threading
import webbrowser
from urllib.parse import SplitResult, urlsplit

from explorer.errors import InputError

_FIRST_PORT = 5006
_PORTS_TO_TRY = 20
_EVERYWHERE = ("0.0.0.0", "::")
_NAMES_OF_THIS_MACHINE = {"127.0.0.1": "localhost", "0.0.0.0": "localhost", "::": "::1"}
_USUAL_PORTS = {"http": 80, "https": 443}
_NAME = re.compile(r"[\w.*-]+|\[[0-9a-f:.]+\]")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--port", type=int, help=f"the default is the first free one from {_FIRST_PORT}")
    add("--address", default="127.0.0.1", help="where to listen; the default is this machine only")
    add(
        "--host",
        action="append",
        default=[],
        metavar="NAME",
        help="the name or address that visitors type, to serve a class; may be repeated",
    )
    add("--lessons", metavar="FILE", help="your own lessons, as TOML; the app opens on the first")
    add("--no-browser", action="store_true", help="only print the address")


def run(args: argparse.Namespace) -> int:
    """Serve the app until it is interrupted."""
    address = args.address.strip("[]")
    if address in _EVERYWHERE and not args.host:
        raise InputError(
            f"With --address {address}, also give the name that visitors will type, as in "
            f"--host {socket.gethostname()}. Pages under other names are refused."
        )
    port = _free_port(address, args.port)
    own = _site(_NAMES_OF_THIS_MACHINE.get(address, address), port)
    sites = [*(_site(host, port) for host in args.host), own]
    # A browser leaves out the usual port of either scheme, and Bokeh takes that for 80.
    hosts = [site.netloc if site.port else f"{site.netloc}:80" for site in sites]
    hosts += [f"{name}:{port}" for name in ("localhost", "127.0.0.1", "[::1]")]

    from explorer.app.serving import make_server  # Panel is slow to import
    from explorer.model.lessons import read_lessons
    from explorer.views.lesson import require_plots

    lessons = None if args.lessons is None else read_lessons(args.lessons)
    require_plots(lessons or {})
    server = make_server(address, port, hosts, lessons=lessons)
    print(f"The explorer is at {sites[0].geturl()}  (Ctrl+C stops it)", flush=True)
    if not args.no_browser:
        threading.Thread(target=webbrowser.open, args=[own.geturl()], daemon=True).start()
    server.run_until_shutdown()
    return 0


def _site(host: str, default_port: int) -> SplitResult:
    """Spell a name, name:port, an IP address or a URL as a browser sends it."""
    text = f"[{host}]" if host.count(":") > 1 and "[" not in host and "/" not in host else host
    try:
        parts = urlsplit(text if "//" in text else f"//{text}")
        name = (parts.hostname or "").encode("idna").decode()
        name = f"[{ipaddress.IPv6Address(name)}]" if ":" in name else name
        port = parts.port or (443 if parts.scheme == "https" else default_port)
    except ValueError:
        name = ""
    if not _NAME.fullmatch(name) or parts.scheme not in ("", *_USUAL_PORTS) or parts.path[1:]:
        raise InputError(
            f"--host {host!r:.60} is not a name or an address. Give what visitors type, as in "
            "--host lectern.local, --host 192.168.1.5:5006 or --host https://lectern.example."
        )
    scheme = parts.scheme or ("https" if port == 443 else "http")
    return urlsplit(f"{scheme}://{name}{'' if port == _USUAL_PORTS[scheme] else f':{port}'}/")


def _free_port(address: str, wanted: int | None) -> int:
    """Return the wanted port if it is free, or with None the first free one."""
    if wanted is not None and not 0 <= wanted < 65536:
        raise InputError(f"--port must be from 0 to 65535, not {wanted}.")
    family = socket.AF_INET6 if ":" in address else socket.AF_INET
    for port in range(_FIRST_PORT, _FIRST_PORT + _PORTS_TO_TRY) if wanted is None else [wanted]:
        try:
            with socket.create_server((address, port), family=family) as probe:
                return int(probe.getsockname()[1])
        except OSError as error:
            if error.errno != errno.EADDRINUSE:
                raise InputError(
                    f"Cannot listen on {address}, port {port}: {error.strerror}. "
                    "Check --address and --port."
                ) from None
    raise InputError(f"Port {port} is in use. Choose another with --port.")
