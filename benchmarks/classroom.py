"""A class on one server: how soon it is seated, beside the release, and how long a change takes.

The visitors speak the browser's protocol themselves, since thirty browsers would measure the
machine and not the server. Run as `python -m benchmarks.classroom`. With `--large`, three more
visitors ask for the largest n, and the memory is followed until they have left.
"""

import argparse
import asyncio
import html
import itertools
import json
import random
import re
import time
from collections.abc import Iterator
from pathlib import Path
from statistics import median
from typing import Any, Self

import psutil
from tornado.httpclient import AsyncHTTPClient, HTTPRequest
from tornado.websocket import WebSocketClientConnection, websocket_connect

from benchmarks.browser import RELEASE, Served, served_app, served_release
from explorer import problems, solve
from explorer.memory import MIB
from explorer.model.request import number

VISITORS, ROUNDS = 30, 2
PAUSE = 10  # the most seconds between two changes of one visitor
_PATIENCE = 600
_RESULT = "share of A read"
_LARGEST = "?method=refined&n=1048576&max_steps=40&problem="
_SEEDS = itertools.count(1)

Plan = dict[int, tuple[str, str]]  # for each seed, the figures that the page must show


class Visitor:
    def __init__(self, socket: WebSocketClientConnection) -> None:
        self.socket = socket
        self._document = ""

    @classmethod
    async def join(cls, url: str, query: str = "") -> Self:
        page = await AsyncHTTPClient(max_clients=100).fetch(url + query, request_timeout=_PATIENCE)
        token = re.findall(r'"token":"([^"]+)"', page.body.decode())[0]
        request = HTTPRequest(
            f"ws{url[4:]}ws", connect_timeout=_PATIENCE, request_timeout=_PATIENCE
        )
        visitor = cls(await websocket_connect(request, subprotocols=["bokeh", token]))
        await visitor.hear("ACK")
        await visitor._send("PULL-DOC-REQ", {})
        visitor._document = await visitor.hear('"roots"')
        ready = {"type": "event", "name": "document_ready", "values": {"type": "map"}}
        await visitor._patch(kind="MessageSent", msg_type="bokeh_event", msg_data=ready)
        if _RESULT not in visitor._document:
            await visitor.hear(_RESULT)
        await visitor._send("SERVER-INFO-REQ", {})  # its answer shows that the server is through
        await visitor.hear("SERVER-INFO-REPLY")
        return visitor

    async def hear(self, *words: str) -> str:
        """Return the next message that has all of these words."""
        while (text := await asyncio.wait_for(self.socket.read_message(), _PATIENCE)) is not None:
            plain = html.unescape(text) if isinstance(text, str) else ""  # Panel escapes HTML
            if all(json.dumps(word)[1:-1] in plain or word in plain for word in words):
                return str(text)
        raise ConnectionError("The server closed the connection.")

    async def set_seed(self, seed: int) -> None:
        widget = next(
            one
            for one in _models(json.loads(self._document))
            if "seed" in one["attributes"].get("css_classes", ())
        )
        await self._patch(kind="ModelChanged", model={"id": widget["id"]}, attr="value", new=seed)

    async def _patch(self, **event: Any) -> None:
        await self._send("PATCH-DOC", {"events": [event]})

    async def _send(self, kind: str, content: dict[str, Any]) -> None:
        for part in ({"msgid": str(random.random()), "msgtype": kind}, {}, content):
            await self.socket.write_message(json.dumps(part))


def _models(node: Any) -> Iterator[dict[str, Any]]:
    if isinstance(node, dict) and "id" in node and "attributes" in node:
        yield node
    for child in (
        node.values() if isinstance(node, dict) else node if isinstance(node, list) else ()
    ):
        yield from _models(child)


def figures_for(seed: int) -> tuple[str, str]:
    """Return the μ and the error that the page must show, from the library."""
    p = problems.gravity(1024)
    result = solve(p.A, p.noisy(1e-2, seed=seed), 1e-2, L="L2", method="paper", max_steps=30)
    return f">{number(result.mu)}<", f">{number(p.error(result.x))}<"


async def change_settings(visitor: Visitor, expected: Plan, pause: float) -> list[float]:
    """Return the seconds until each correct result. A wrong one ends in a timeout."""
    waits = []
    for seed, figures in expected.items():
        await asyncio.sleep(random.Random(seed).uniform(0, pause))
        start = time.perf_counter()
        await visitor.set_seed(seed)
        await visitor.hear(*figures)
        waits.append(time.perf_counter() - start)
    return waits


async def solve_largest(url: str, problem: str) -> tuple[Visitor, float]:
    start = time.perf_counter()
    visitor = await Visitor.join(url, _LARGEST + problem)
    return visitor, time.perf_counter() - start


async def seat(app: Served, name: str, count: int) -> list[Visitor]:
    """Let `count` visitors arrive at once, and wait until each has its page with its result."""
    (await Visitor.join(app.url)).socket.close()  # the lecturer was there first
    server = psutil.Process(app.pid)
    start, cpu = time.perf_counter(), sum(server.cpu_times()[:2])
    visitors = await asyncio.gather(*(Visitor.join(app.url) for _ in range(count)))
    seconds, cpu = time.perf_counter() - start, sum(server.cpu_times()[:2]) - cpu
    memory = server.memory_info().rss / MIB
    print(f"| {name} | {count} | {seconds:.1f} | {cpu:.1f} | {memory:.0f} |", flush=True)
    return visitors


def plans(count: int, rounds: int) -> list[Plan]:
    """Return seeds that no visitor has had, so that the cache holds none of the results."""
    return [
        {seed: figures_for(seed) for seed in itertools.islice(_SEEDS, rounds)} for _ in range(count)
    ]


async def report(name: str, visitors: list[Visitor], work: list[Plan], pause: float) -> None:
    tasks = (change_settings(one, plan, pause) for one, plan in zip(visitors, work, strict=False))
    waits = [wait for own in await asyncio.gather(*tasks) for wait in own]
    print(f"| {name} | {len(waits)} | {median(waits):.2f} | {max(waits):.2f} |", flush=True)


async def beside_large_jobs(app: Served, visitors: list[Visitor]) -> None:
    work, memory, server = plans(VISITORS, 3), [], psutil.Process(app.pid)

    async def watch_memory() -> None:
        while True:
            memory.append(server.memory_info().rss / MIB)
            await asyncio.sleep(0.05)

    watcher = asyncio.create_task(watch_memory())
    large = asyncio.gather(
        *(solve_largest(app.url, one) for one in ("gravity", "phillips", "shaw"))
    )
    await report(f"{VISITORS}, while 3 more ask for n = 2²⁰", visitors, work, PAUSE)
    for visitor, _ in await large:
        visitor.socket.close()
    await asyncio.sleep(75)
    watcher.cancel()
    print(
        f"\nThe large jobs were done after {max(seconds for _, seconds in await large):.0f} s. "
        f"Memory in MiB: {memory[0]:.0f} before, {max(memory):.0f} at the peak, "
        f"{memory[-1]:.0f} once their visitors had left."
    )


async def lesson(beside: Path | None, large: bool) -> None:
    print("| version | visitors | all seated after s | server CPU s | MiB |\n|---|---|---|---|---|")
    with served_app(folder=beside) if beside else served_release() as other:
        await seat(other, beside.name if beside else RELEASE, VISITORS)
    with served_app() as app:
        visitors = await seat(app, "this one", VISITORS)
        print("\n| visitors who change a setting | correct results | median s | worst s |")
        print("|---|---|---|---|")
        await report("one alone", visitors, plans(1, 9), 0.3)
        spread = f"{VISITORS}, each every {PAUSE // 2} s on average"
        await report(spread, visitors, plans(VISITORS, ROUNDS), PAUSE)
        await report(f"{VISITORS}, all in the same instant", visitors, plans(VISITORS, 1), 0)
        if large:
            await beside_large_jobs(app, visitors)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--large", action="store_true", help="takes two more minutes")
    parser.add_argument(
        "--beside",
        type=Path,
        metavar="FOLDER",
        help=f"another checkout; the default is commit {RELEASE}, from this clone's history",
    )
    args = parser.parse_args()
    if args.beside and not (args.beside / "explorer").is_dir():
        parser.error(f"{args.beside} is not a checkout of aca-explorer.")
    asyncio.run(lesson(args.beside and args.beside.resolve(), args.large))


if __name__ == "__main__":
    main()
