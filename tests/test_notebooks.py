import copy
from pathlib import Path

import nbformat
import pytest
from nbclient import NotebookClient

NOTEBOOKS = sorted((Path(__file__).parents[1] / "notebooks").glob("*.ipynb"))


@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)
def test_each_cell_runs_twice_without_a_warning(path, tmp_path):
    notebook = nbformat.read(path, as_version=4)
    stored = [cell for cell in notebook.cells if cell.cell_type == "code"]
    assert all(cell.execution_count for cell in stored)
    assert any("image/png" in each.get("data", ()) for cell in stored for each in cell.outputs)

    notebook.cells = [copy.deepcopy(cell) for cell in stored for _ in range(2)]
    NotebookClient(notebook, resources={"metadata": {"path": tmp_path}}).execute()
    outputs = [each for cell in notebook.cells for each in cell.outputs]
    assert [each.text for each in outputs if "Warning" in each.get("text", "")] == []
