"""A figure shows once in a notebook. IPython changes global state, so it runs in a subprocess."""

import json
import subprocess
import sys

SETUP = """
import matplotlib.pyplot as plt, nlsgrowth as ng
fit = ng.fit_growth("length ~ age", ng.datasets.load("hake"))
boot, profile = fit.bootstrap(30, seed=1), fit.profile("k")
"""
PLOTS = ["fit.plot()", "fit.diagnostics().plot()", "profile.plot()", "boot.plot(parm=['k', 't0'])"]
CELLS = [
    *(form.format(plot) for plot in PLOTS for form in ("{}", "drawn = {}", "{}\nprint()")),
    "drawn",
    "profile.plot(fig=plt.figure())",
    "profile.plot()\nplt.show()",
    "drawn = profile.plot()\nplt.suptitle('k')\ndrawn",
]
NOTEBOOK = """
import json, sys
from IPython.core.interactiveshell import InteractiveShell
from traitlets.config import Config

shell = InteractiveShell.instance(config=Config(HistoryManager={"enabled": False}))
shell.enable_gui = lambda gui=None: None
shell.display_formatter.active_types = ["text/plain", "image/png"]
shown, counts = [], []
shell.display_pub.publish = lambda data, *_, **__: shown.append(data)
shell.displayhook.write_format_data = lambda data, *_: shown.append(data)
for cell in json.loads(sys.argv[1]):
    shown.clear()
    shell.run_cell(cell).raise_error()
    counts.append(sum("image/png" in data for data in shown))
print("\\n" + json.dumps(counts))
"""


def test_each_cell_shows_one_image(tmp_path, monkeypatch):
    monkeypatch.setenv("IPYTHONDIR", str(tmp_path))
    cells = json.dumps(["%matplotlib inline", SETUP, *CELLS])
    printed = subprocess.check_output([sys.executable, "-c", NOTEBOOK, cells], text=True)
    counts = json.loads(printed.splitlines()[-1])[2:]
    assert dict(zip(CELLS, counts, strict=True)) == dict.fromkeys(CELLS, 1)
