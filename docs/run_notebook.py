"""This script runs the tutorial in a Jupyter kernel, and writes its outputs afresh. `make notebook` runs it."""

import tempfile
from pathlib import Path

import nbformat
from nbclient import NotebookClient
from traitlets.config import Config  # nbclient takes its settings in this form

TUTORIAL = Path(__file__).with_name("tutorial.ipynb")
_LONGEST_CELL = 900  # [s]; the first cell that computes may have to compile the kernels


def execute(notebook: nbformat.NotebookNode, folder: Path) -> nbformat.NotebookNode:
    """Run all cells with `folder` as the working folder, and return the notebook with its new outputs.

    An error in a cell is raised here, unless that cell has the tag "raises-exception".
    """
    client = NotebookClient(
        notebook,
        config=Config({"KernelManager": {"ip": "127.0.0.1"}}),
        kernel_name="python3",
        extra_arguments=["--HistoryManager.enabled=False"],
        resources={"metadata": {"path": str(folder)}},
        timeout=_LONGEST_CELL,
        record_timing=False,
        coalesce_streams=True,
    )
    return client.execute()


def main() -> None:
    """Replace the outputs of the tutorial by those of a run in an empty folder."""
    with tempfile.TemporaryDirectory() as folder:
        notebook = execute(nbformat.read(TUTORIAL, as_version=4), Path(folder))
    nbformat.write(notebook, TUTORIAL)


if __name__ == "__main__":
    main()
