"""A class on one server: 30 visitors change settings, then again while 3 ask for the largest n.

The visitors speak the browser's protocol themselves, since thirty browsers would measure the
machine and not the server. Run as `python -m benchmarks.classroom`.
"""

import asyncio
import json
import random
import re
import time
from collections.abc import Iterator
from statistics import median
from typing import Any, Self

import psutil
from tornado.httpclient import AsyncHTTPClient, HTTPRequest
from tornado.websocket import WebSocketClientConnection, websocket_connect

from benchmarks.browser import served_app
from explorer import problems, solve
from explorer.memory import MIB
from explorer.plots.words import number

VISITORS, LARGE, ROUNDS = 30, 3, 3
PAUSE = 10  # the most seconds between two changes of one visitor
_PATIENCE = 600
_LARGEST = "?method=refined&n=1048576&max_steps=40&problem="


class Visitor:
    def __init__(self, socket: WebSocketClientConnection) -> None:
        self.socket = socket
        self._document: Any = None

    @classmethod
    async def join(cls, url: str, query: str = "") -> Self:
        page = await AsyncHTTPClient().fetch(url + query, request_timeout=_PATIENCE)
        token = re.findall(r'"token":"([^"]+)"', page.body.decode())[0]
        request = HTTPRequest(
            f"ws{url[4:]}ws", connect_timeout=_PATIENCE, request_timeout=_PATIENCE
        )
        visitor = cls(await websocket_connect(request, subprotocols=["bokeh", token]))
        await visitor.hear("ACK")
        await visitor._send("PULL-DOC-REQ", {})
        visitor._document = json.loads(await visitor.hear('"roots"'))
        ready = {"type": "event", "name": "document_ready", "values": {"type": "map"}}
        await visitor._patch(kind="MessageSent", msg_type="bokeh_event", msg_data=ready)
        return visitor

    async def hear(self, *words: str) -> str:
        """The next message that has all of these words."""
        while (text := await asyncio.wait_for(self.socket.read_message(), _PATIENCE)) is not None:
            if isinstance(text, str) and all(
                json.dumps(word)[1:-1] in text or word in text for word in words
            ):
                return text
        raise ConnectionError("The server closed the connection.")

    async def set_seed(self, seed: int) -> None:
        widget = next(
            one
            for one in _models(self._document)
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
    """μ and the error that the page must show, from the library."""
    p = problems.gravity(1024)
    result = solve(p.A, p.noisy(1e-2, seed=seed), 1e-2, L="L2", method="paper", max_steps=30)
    return f">{number(result.mu)}<", f">{number(p.error(result.x))}<"


async def change_settings(
    visitor: Visitor, expected: dict[int, tuple[str, str]], pause: float
) -> list[float]:
    """The seconds until each correct result. A wrong one ends in a timeout."""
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
    await visitor.hear("share of A read")
    return visitor, time.perf_counter() - start


async def lesson(url: str, server: psutil.Process) -> None:
    seeds = iter(range(1, 10_000))

    def plans(count: int, rounds: int) -> list[dict[int, tuple[str, str]]]:
        chosen = ([next(seeds) for _ in range(rounds)] for _ in range(count))
        return [{seed: figures_for(seed) for seed in own} for own in chosen]

    async def report(name: str, work: list[dict[int, tuple[str, str]]], pause: float) -> None:
        tasks = (
            change_settings(one, plan, pause) for one, plan in zip(visitors, work, strict=False)
        )
        waits = [wait for own in await asyncio.gather(*tasks) for wait in own]
        print(f"| {name} | {len(waits)} | {median(waits):.2f} | {max(waits):.2f} |", flush=True)

    async def watch_memory() -> None:
        while True:
            memory.append(server.memory_info().rss / MIB)
            await asyncio.sleep(0.05)

    alone, spread, at_once, beside = (
        plans(1, 9),
        plans(VISITORS, ROUNDS),
        plans(VISITORS, 1),
        plans(VISITORS, ROUNDS),
    )
    memory: list[float] = []
    watcher, start = asyncio.create_task(watch_memory()), time.perf_counter()
    visitors = await asyncio.gather(*(Visitor.join(url) for _ in range(VISITORS)))
    joined = time.perf_counter() - start
    print("| visitors | correct results | median s | worst s |\n|---|---|---|---|")
    await report("one alone", alone, 0.3)
    await report(f"{VISITORS}, each every {PAUSE // 2} s on average", spread, PAUSE)
    await report(f"{VISITORS}, all in the same instant", at_once, 0)
    seated = memory[-1]
    large = asyncio.gather(
        *(solve_largest(url, name) for name in ("gravity", "phillips", "shaw")[:LARGE])
    )
    await report(f"{VISITORS}, while {LARGE} more ask for n = 2²⁰", beside, PAUSE)
    finished = await large
    for visitor, _ in finished:
        visitor.socket.close()
    await asyncio.sleep(30)
    after_large = memory[-1]
    for visitor in visitors:
        visitor.socket.close()
    await asyncio.sleep(45)
    watcher.cancel()
    print(f"\nAll {VISITORS} pages were built within {joined:.0f} s of arriving together.")
    print(
        "The large jobs finished after",
        ", ".join(f"{seconds:.0f}" for _, seconds in finished),
        "s.",
    )
    print(
        f"Memory in MiB: {memory[0]:.0f} at the start, {seated:.0f} with the class, "
        f"{max(memory):.0f} at the peak, {after_large:.0f} once the large visitors had left, "
        f"{memory[-1]:.0f} once all had."
    )


def main() -> None:
    with served_app() as app:
        asyncio.run(lesson(app.url, psutil.Process(app.pid)))


if __name__ == "__main__":
    main()
