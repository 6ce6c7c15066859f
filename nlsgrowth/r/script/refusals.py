"""The calls that a block skips, and what to do in place of those that it refuses."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

from nlsgrowth.errors import suggestion
from nlsgrowth.r.script.frames import Function, Invocation
from nlsgrowth.r.script.limits import Refusal, current

_SETUP = "library require requireNamespace install.packages p_load setwd View help citation"
_PLOTTING = """
    plot lines points abline curve legend par layout hist boxplot barplot matplot matlines
    matpoints text mtext title axis box grid rug polygon segments arrows rect pairs qqnorm qqline
    contour image persp stripchart dotchart coplot xyplot bwplot histogram densityplot qqPlot
    plotCI png pdf jpeg tiff svg bmp windows quartz x11 X11 dev.new dev.off graphics.off palette
    locator rgb gray grey rainbow adjustcolor col2rgbt colorRampPalette expression bquote fitPlot
    residPlot vbModels growthFunShow plotfit preview nlsContourRSS plot1 plotprep parset addnorm
    addlnorm ggplot qplot ggsave aes labs xlab ylab xlim ylim ggtitle annotate guides theme unit
    grid.arrange ggarrange plot_grid expand_limits
"""
_SKIPPED = {*_SETUP.split(), *_PLOTTING.split()}
_GGPLOT = re.compile(r"(?:geom|stat|scale|theme|facet|coord|element|guide|position)_\w+")

_NO_FILES = "A block cannot touch files."
_INSTEAD = {
    "read.csv read.csv2 read.table read.delim read_csv read_excel read_xlsx read.xlsx"
    " readRDS load scan fread": f"{_NO_FILES} Pass the table in: name=ng.read_table(path), or"
    " --data name=file on the command line.",
    "write.csv write.table write_csv saveRDS save sink file unlink file.remove"
    " list.files": f"{_NO_FILES} Take the value out of the Environment, and save it from Python.",
    "source": f"{_NO_FILES} Paste that file's functions into the block.",
    "system system2 shell Sys.getenv Sys.setenv": "A block cannot reach the shell.",
    "mle mle2": "Use optim or nlminb here, or ng.mle.",
    "growth": "Use ng.rank_growth.",
    "vblrt growthlrt": "Use ng.compare.",
    "growhamp": "Use ng.hampton.",
    "grotagplus": "Use ng.grotag.",
    "nlsConfRegions": "Use the fit's confregion method in Python.",
    "predictNLS": 'Use predict with interval = "confidence".',
    "aictab model.sel": "Use AIC here, or ng.aictab.",
    "nls2 nls_multstart nlxb": "Use nls with no start, which searches for one.",
    "nls.lm": "Use nlsLM, or optim on the sum of squares.",
    "boot": "Use Boot or nlsBoot, or resample the rows in a loop.",
    "glm": "Use optim on the likelihood.",
    "across do group_modify nest": "Use split and lapply, or write each column out.",
    "gam smooth.spline loess": "Use scam, for a spline of constrained shape.",
    "lme lmer nlmer": "Use nlme.",
    "backCalc": "Use ng.back_calculate.",
}
_HINTS = {name: hint for names, hint in _INSTEAD.items() for name in names.split()}


class Nothing:
    """The value of a call that was skipped. Adding to it or printing it does nothing."""

    description = "plot or other call that was skipped"

    def __repr__(self) -> str:
        return ""


@dataclass(eq=False)
class Skipped(Function):
    name: str

    def apply(self, call: Invocation) -> Any:
        run = current()
        run.skipped[self.name], run.visible = None, False
        return Nothing()


def is_skipped(name: str) -> bool:
    return name in _SKIPPED or bool(_GGPLOT.fullmatch(name))


def unsupported(name: str, known: Iterable[str]) -> Refusal:
    hint = _HINTS.get(name) or suggestion(name, known, 0.8).strip()
    hint = hint or "Do that in Python, or pass a function of that name."
    return Refusal(f"{name}() is not supported. {hint}")
