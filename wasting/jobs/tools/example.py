"""Input files to start from."""

import os
import shlex
import subprocess
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from wasting.errors import InputError
from wasting.jobs import kinds
from wasting.jobs.declare import JobGroup, Option, job
from wasting.published.examples import EXAMPLES
from wasting.report.result import Result

if TYPE_CHECKING:
    from wasting.published.example_files import Files


def write_files(root: Path, files: "Files") -> list[Path]:
    """Never over a file that the user has edited."""
    from wasting.io.files.safe_files import atomic_write

    contents = {
        root / file: text
        if isinstance(text, str)
        else text.to_csv(index=False, lineterminator="\n")
        for file, text in files.items()
    }
    try:
        for path in contents:
            path.parent.mkdir(parents=True, exist_ok=True)
        edited = [
            p for p, text in contents.items() if p.exists() and p.read_bytes() != text.encode()
        ]
    except OSError as error:
        raise InputError(f"{root} can't be used as a folder: {error.strerror}.") from error
    if edited:
        raise InputError(f"{edited[0]} exists and differs from the example. Choose another folder.")
    for path, text in contents.items():
        with atomic_write(path) as temporary:
            temporary.write_bytes(text.encode())
    return list(contents)


@job(JobGroup.TOOLS)
def example(
    name: Annotated[
        str,
        Option(
            f"The example to write: {', '.join(EXAMPLES)}.", kinds.Choice(tuple(EXAMPLES)), "NAME"
        ),
    ],
    folder: Annotated[
        str | os.PathLike[str],
        Option(
            "The folder to write the files in. A file that you have edited is never replaced.",
            kinds.PathName(),
            "DIR",
        ),
    ],
) -> Result:
    """Write an example's input files, and show the command that runs them."""
    import pandas as pd

    chosen, root = EXAMPLES[name], Path(folder).expanduser()
    contents = write_files(root, chosen.files())
    words = [
        "wasting",
        *(str(root / w) if root / w in contents or w.endswith("/") else w for w in chosen.command),
    ]
    command = subprocess.list2cmdline(words) if os.name == "nt" else shlex.join(words)
    return Result(
        summary=f"Wrote {chosen.about}. Run it with:\n\n  {command}",
        table=pd.DataFrame({"file": [path.relative_to(root).as_posix() for path in contents]}),
        inputs=tuple(str(path.resolve()) for path in contents),
    )
