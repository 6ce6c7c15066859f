"""Growth from tag returns. The main functions are also in `nlsgrowth` itself."""

from nlsgrowth.tagging.population import Population
from nlsgrowth.tagging.season import smooth_season
from nlsgrowth.tagging.selection import hampton_table, stepwise
from nlsgrowth.tagging.table import release_error

__all__ = ["Population", "hampton_table", "release_error", "smooth_season", "stepwise"]
