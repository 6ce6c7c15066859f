"""No module imports itself through others. Imports in functions or for type checking count too."""

from graphlib import CycleError, TopologicalSorter

import grimp
import pytest


def test_there_is_no_import_cycle():
    graph = grimp.build_graph("nlsgrowth", cache_dir=None)
    modules = TopologicalSorter()
    for importer in sorted(graph.modules):
        modules.add(importer, *graph.find_modules_directly_imported_by(importer))
    try:
        modules.prepare()
    except CycleError as error:
        pytest.fail(" imports ".join(reversed(error.args[1])), pytrace=False)
