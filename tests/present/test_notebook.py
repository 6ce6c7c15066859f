"""A figure shows once in a notebook, whose kernel these tests start."""

import pytest
from jupyter_client.manager import start_new_kernel

from nlsgrowth.present.progress import _in_notebook

SETUP = """
%matplotlib inline
import matplotlib.pyplot as plt, nlsgrowth as ng
fit = ng.fit_growth("length ~ age", ng.datasets.load("hake"))
boot, profile = fit.bootstrap(30, seed=1), fit.profile("k")
"""
PLOTS = ["fit.plot()", "fit.diagnostics().plot()", "profile.plot()", "boot.plot(parm=['k', 't0'])"]
CELLS = [
    *(form.format(plot) for plot in PLOTS for form in ("{}", "drawn = {}", "{}\nprint()")),
    "display(profile.plot())",
    "profile.plot(fig=plt.figure())",
    "profile.plot()\nplt.show()",
    "drawn = profile.plot()\nplt.suptitle('k')\ndrawn",
]


@pytest.fixture(scope="module")
def images(tmp_path_factory):
    """A function that runs a cell, and counts the images in its output."""

    def run(cell):
        output = []
        reply = client.execute_interactive(cell, output_hook=output.append, timeout=120)
        assert reply["content"]["status"] == "ok", reply["content"]
        return sum("image/png" in message["content"].get("data", {}) for message in output)

    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("IPYTHONDIR", str(tmp_path_factory.mktemp("ipython")))
        kernel, client = start_new_kernel()
    try:
        run(SETUP)
        yield run
    finally:
        client.stop_channels()
        kernel.shutdown_kernel(now=True)


@pytest.mark.parametrize("cell", CELLS)
def test_a_cell_shows_one_image(images, cell):
    assert images(cell) == 1


def test_a_figure_can_be_shown_again_in_a_later_cell(images):
    assert images("drawn = profile.plot()") == images("drawn") == 1


def test_a_kernel_is_told_from_a_script_that_only_imports_one(images):
    assert not _in_notebook()
    images("from nlsgrowth.present.progress import _in_notebook\nassert _in_notebook()")
