"""`wasting risk` on a folder of 100 DHS files: python -m benchmarks.speed.risk.files [FOLDER]

Each is a synthetic Stata file of 10,000 children and 500 columns, with value labels. The rivals
only read the columns that are needed. A FOLDER keeps the files, 0.6 GB, for the next run.
"""

import io
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.timing import agree, describe_machine, peak_gb, race, report, verdict
from wasting.io.surveys.sets.countries import DHS_COUNTRIES

FILES, CHILDREN, COLUMNS = 100, 10_000, 500
NEEDED = ["hv000", "hv005", "hv006", "hv007", "hv103", "hc1", "hc27", "hc72"]
READERS = {
    "pyreadstat, with usecols": ("pyreadstat", f"pyreadstat.read_dta(p, usecols={NEEDED})[0]"),
    "pandas, with columns": (
        "pandas",
        f"pandas.read_stata(p, columns={NEEDED}, convert_categoricals=False)",
    ),
}
# A rival times its own loop, so that its import is not counted as reading.
READING = """
import pathlib, sys, time, pandas, {module}
start = time.perf_counter()
for p in sorted(pathlib.Path(sys.argv[1]).iterdir()):
    frame = {call}
print(time.perf_counter() - start)
"""


def survey(number):
    random = np.random.default_rng(number)
    code = list(DHS_COUNTRIES)[number % 50]
    cluster = random.integers(1, 401, CHILDREN)
    whz = np.round(random.normal(random.uniform(-90, 10), random.uniform(105, 140), CHILDREN))
    columns = {
        "hv000": f"{code}{6 + number // 50}",
        "hv001": cluster.astype(np.int16),
        "hv005": (1e6 * random.gamma(4, 0.25, 401)).astype(np.int32)[cluster],
        "hv006": random.integers(1, 13, CHILDREN, np.int8),
        "hv007": np.int16(2008 + 6 * (number // 50)),
        "hv022": (cluster // 20).astype(np.int8),
        "hv103": (random.random(CHILDREN) < 0.98).astype(np.int8),
        "hc1": random.integers(0, 60, CHILDREN, np.int8),
        "hc27": random.integers(1, 3, CHILDREN, np.int8),
        "hc72": np.where((abs(whz) > 500) | (random.random(CHILDREN) < 0.02), 9998, whz),
    }
    columns["hc72"] = columns["hc72"].astype(np.int16)
    for place in range(COLUMNS - len(columns)):
        kind = np.int16 if place % 5 == 0 else np.int8
        columns[f"sh{place}"] = random.integers(0, 4, CHILDREN, kind)
    return f"{code}PR{6 + number // 50}1FL.DTA", pd.DataFrame(columns)


def write_files(folder):
    for number in range(FILES):
        name, frame = survey(number)
        answers = {0: "no", 1: "yes", 2: "sometimes", 3: "don't know"}
        labels = dict.fromkeys(frame.columns[10::2], answers)
        frame.to_stata(folder / name, write_index=False, value_labels=labels)


def python(*arguments):
    return subprocess.run([sys.executable, *arguments], check=True, capture_output=True).stdout


def command(folder):
    return ["-m", "wasting", "risk", str(folder), "--format", "csv", "--quiet"]


def compare(folder):
    """Each survey's wasted children, as counted from what each rival reads."""
    ours = pd.read_csv(io.BytesIO(python(*command(folder))))
    ours = ours.query("comparison == 'ngo'").set_index(["survey", "group"])[["n", "whz_from"]]
    if len(ours) != 2 * FILES:
        raise SystemExit(f"The result has {len(ours) // 2} surveys.")
    for name, (module, call) in READERS.items():
        worst = 0.0
        for path in sorted(folder.iterdir()):
            frame = eval(call, {module: __import__(module), "p": path})
            frame = frame.query("hv103 == 1 and hc1 >= 6")
            for group, rule in {"mam": "-300 <= hc72 < -200", "sam": "hc72 < -300"}.items():
                rows = frame.query(rule)
                mean = np.average(rows["hc72"] / 100, weights=rows["hv005"].astype(float))
                found = ours.loc[rows["hv000"].iloc[0], group]
                worst = max(worst, *abs(found - [len(rows), mean]))
        agree(name, worst, 1e-12)


def main(folder):
    if not any(folder.iterdir()):
        write_files(folder)
    print("Largest difference in each survey's number of cases, and their mean WHZ")
    compare(folder)
    reading = {name: [] for name in READERS}

    def read(name):
        script = READING.format(module=READERS[name][0], call=READERS[name][1])
        reading[name].append(float(python("-c", script, str(folder))))

    runs = {name: partial(read, name) for name in READERS}
    runs["import jax, pandas"] = partial(python, "-c", "import jax, pandas")
    runs["wasting risk FOLDER"] = partial(python, *command(folder))
    print("Seconds")
    seconds = {name: report(name, times) for name, times in (race(runs, 7) | reading).items()}
    best = min(seconds[name] for name in READERS)
    work = seconds["wasting risk FOLDER"] - seconds["import jax, pandas"]
    verdict("The command less the import, over the best reading", work / best, most=1.5)
    verdict("Peak memory, GB", peak_gb(command(folder)), most=1)


if __name__ == "__main__":
    describe_machine("pandas", "pyreadstat")
    with tempfile.TemporaryDirectory() as temporary:
        place = Path(sys.argv[1] if sys.argv[1:] else temporary)
        place.mkdir(exist_ok=True)
        main(place)
