from graphlib import TopologicalSorter

import pytest


def test_no_imports_go_round_in_a_circle():
    """Imports under TYPE_CHECKING and within functions count too."""
    graph = pytest.importorskip("grimp").build_graph("megviewer", cache_dir=None)
    own = graph.find_descendants("megviewer.gui")
    imports = {name: graph.find_modules_directly_imported_by(name) & own for name in own}
    TopologicalSorter(imports).prepare()
