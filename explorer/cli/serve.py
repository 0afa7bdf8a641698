"""Start the app, and open it in a browser. It needs no network."""

import argparse
import errno
import socket
import threading
import webbrowser

from explorer.errors import InputError

_FIRST_PORT = 5006
_PORTS_TO_TRY = 20
_LOOPBACK = ("127.0.0.1", "localhost", "::1")
_EVERYWHERE = ("0.0.0.0", "::")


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
    add("--no-browser", action="store_true", help="only print the address")


def run(args: argparse.Namespace) -> int:
    if args.address in _EVERYWHERE and not args.host:
        raise InputError(
            f"With --address {args.address}, also give the name that visitors will type, as in "
            f"--host {socket.gethostname()}. Pages under other names are refused."
        )
    port = _free_port(args.address, args.port)
    own = "localhost" if args.address in _LOOPBACK + _EVERYWHERE else args.address
    hosts = [host if ":" in host else f"{host}:{port}" for host in (*args.host, own, "127.0.0.1")]

    from explorer.app.serving import make_server  # Panel is slow to import

    server = make_server(args.address, port, hosts)
    print(f"The explorer is at http://{hosts[0]}/  (Ctrl+C stops it)", flush=True)
    if not args.no_browser:
        threading.Thread(
            target=webbrowser.open, args=[f"http://{own}:{port}/"], daemon=True
        ).start()
    server.run_until_shutdown()
    return 0


def _free_port(address: str, wanted: int | None) -> int:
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
