"""The example plan in the local page, from the press of the button to the report.

python -m benchmarks.speed.page
"""

import subprocess
import sys
import time

import httpx

from benchmarks.timing import describe_machine, race, report, verdict


def run_example(client: httpx.Client) -> str:
    """The requests that a browser makes. Gives the address of the work."""
    work = client.post("/form/children/example").url.path.removesuffix("/result")
    while client.get(f"{work}/status").json()["running"]:
        pass
    client.get(f"{work}/result").raise_for_status()
    client.get(f"{work}/report").raise_for_status()
    return work


def main() -> None:
    describe_machine("starlette", "uvicorn")
    command = [sys.executable, "-m", "wasting", "app", "--port", "0", "--no-browser"]
    start = time.perf_counter()
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as server:
        try:
            address = next(line.strip() for line in server.stdout or () if "http://" in line)
            origin = address.partition("/?")[0]
            with httpx.Client(
                base_url=origin, headers={"origin": origin}, follow_redirects=True, trust_env=False
            ) as client:
                client.get(address).raise_for_status()
                report("From the command to the first page", [time.perf_counter() - start])
                works: list[str] = []
                runs = race({"plan": lambda: works.append(run_example(client))}, 7)["plan"]
                tables = {client.get(f"{x}/download/children-table.csv").text for x in works}
                if len(tables) != 1 or "caseload" not in tables.pop():
                    raise SystemExit("The runs do not give the same table.")
        finally:
            server.terminate()
    report("First run, asked for at once", runs[:1])
    report("Later runs", runs[2:])
    verdict("Seconds for the second run", runs[1], most=2)


if __name__ == "__main__":
    main()
