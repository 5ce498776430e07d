"""How fast a session's pages open, how much they send, and what an open page costs the workers.

    python -m benchmarks.dashboard [--evaluations N] [--rounds N] [--seconds S]

Exits with 1 if a page takes over 1.5 s to open, is over 500 kB, or slows a worker by over a tenth.
"""

import argparse
import statistics
import sys
import tempfile
import time
from pathlib import Path
from types import SimpleNamespace

import httpx
from playwright.sync_api import sync_playwright

from ramsa_server.problems import PROBLEMS, norm
from ramsa_server.serving import background_server
from tests.dashboard.chromium import MISSING, find_chromium, launch

MOST_SECONDS, MOST_BYTES, LEAST_PACE = 1.5, 500_000, 0.9
PAINTED = "new Promise((done) => requestAnimationFrame(() => setTimeout(() => done(performance.now()))))"
LOADED = "performance.getEntries().filter((entry) => entry.transferSize).map((entry) => entry.toJSON())"


def work(http, id, problem, pairs, keep_going):
    """Be one worker whose simulations take no time. Gives the evaluations told."""
    told, results = 0, []
    while True:
        going = keep_going(told + len(results))
        body = {"results": results, **({"ask": {"pairs": pairs}} if going else {})}
        reply = http.post(f"/v1/sessions/{id}/tell", json=body).raise_for_status().json()
        told += len(results)
        if not going:
            return told
        points = [SimpleNamespace(**point) for pair in reply["pairs"] for point in pair["points"]]
        results = [{"id": point.id, "outputs": problem.simulate(point)} for point in points]


def fill(http, problem, evaluations):
    """A session that is still running after `evaluations`, with its history at full length."""
    definition = problem.definition(budget=evaluations + 2, seed=1, method={"name": "ramsa"})
    id = http.post("/v1/sessions", json=definition).raise_for_status().json()["id"]
    work(http, id, problem, max(1, evaluations // 500), lambda told: told < evaluations)
    return id


def opening(browser, url, rounds):
    """The median seconds to the first whole frame, with an empty cache, and the bytes of all that it took."""
    seconds = []
    for _ in range(rounds):
        with browser.new_context() as context:
            page = context.new_page()
            page.goto(url)
            seconds.append(page.evaluate(PAINTED) / 1000)
            loaded = page.evaluate(LOADED)
    sent, unpacked = (sum(entry[key] for entry in loaded) for key in ("transferSize", "decodedBodySize"))
    return statistics.median(seconds), sent, unpacked


def paces(browser, http, id, problem, rounds, seconds):
    """Evaluations a second without and with the page open, by turns, so that both meet the same machine."""
    http.patch(f"/v1/sessions/{id}", json={"budget": 10**7}).raise_for_status()
    page, measured = browser.new_page(), ([], [])
    for _ in range(rounds):
        for url, into in zip(("about:blank", f"{http.base_url}/sessions/{id}"), measured, strict=True):
            page.goto(url)
            end = time.monotonic() + seconds
            into.append(work(http, id, problem, 1, lambda _, end=end: time.monotonic() < end) / seconds)
    return measured


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--evaluations", type=int, default=50_000)
    parser.add_argument("--rounds", type=int, default=9)
    parser.add_argument("--seconds", type=float, default=6)
    options = parser.parse_args()
    if find_chromium() is None:
        sys.exit(MISSING)
    cases = [(PROBLEMS["side-impact"], options.evaluations), (norm(50), options.evaluations // 10)]
    met = True
    with (
        tempfile.TemporaryDirectory() as folder,
        background_server(str(Path(folder, "dashboard.db"))) as url,
        httpx.Client(base_url=url, trust_env=False, timeout=120) as http,
        sync_playwright() as playwright,
    ):
        ids = [fill(http, *case) for case in cases]
        browser = launch(playwright)
        for id, (problem, evaluations) in zip(ids, cases, strict=True):
            print(f"{len(problem.variables)} variables, {evaluations:,} evaluations")
            limited = f"outputs.{problem.constraints[0]['name']}"
            pages = {
                "The answer": f"sessions/{id}",
                "Evaluations": f"sessions/{id}/evaluations",
                "Sorted and filtered": f"sessions/{id}/evaluations?sort={limited}&outcome=within&page=9",
                "Beside the first": f"compare?a={ids[0]}&b={id}",
            }
            for title, path in pages.items():
                seconds, sent, unpacked = opening(browser, f"{url}/{path}", options.rounds)
                payload = f"{sent / 1000:.0f} kB sent, {unpacked / 1000:.0f} kB unpacked"
                print(f"  {title}: opens in {seconds:.2f} s, {payload}")
                met &= seconds <= MOST_SECONDS and unpacked <= MOST_BYTES
        alone, watched = paces(browser, http, ids[0], cases[0][0], options.rounds, options.seconds)
    for label, rates in (("no page open", alone), ("its page open", watched)):
        spread = f"{min(rates):.0f} to {max(rates):.0f}"
        print(f"One worker, {label}: {statistics.median(rates):.0f} evaluations/s ({spread})")
    pace = statistics.median(after / before for before, after in zip(alone, watched, strict=True))
    print(f"Pace with the page open, against the turn before: {pace:.0%}")
    return 0 if met and pace >= LEAST_PACE else 1


if __name__ == "__main__":
    sys.exit(main())
