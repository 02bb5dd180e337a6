"""The one pass over time, which every job shares.

z goes down `history` → `filtered` → `loop` → `scan` → `step` to a form's update, and comes back as
a `Record`, from which `fields` derives a result's arrays.

- A request: `setup` checks the shared keywords, and `engines` picks the engine.
- Passes: `filtered` for the filter (kept whole by `history`, or summed by `likelihood`), `linked`
  for the smoother and the gradient, and `live` for one call at a time.
- A block of steps: `groups` divides the work, `blocks` prepares it (with `recondition` and
  `collapse`), and `loop` runs it through `scan`. `step` and `links` are the step itself.
- Breakdown and roundoff: `watch` judges each block, by a `twin` if in doubt. `live_watch` and
  `live_twin` do so for each call.
- The diffuse start: `diffuse`, with `evidence`, `unseen` and `sizes`.
- Results: `fields`, and `marginals` during a diffuse phase.
"""

from . import live, live_watch
from .blocks import NEEDS_NOISE
from .evidence import at_mean, shortest, spread
from .fields import Estimated, standard_deviations
from .filtered import warn_of_undetermined
from .groups import Group
from .history import History, filter_history
from .likelihood import total_loglik
from .linked import (
    Linked,
    Outcome,
    first_steps,
    linked_groups,
    linked_history,
    linked_pass,
    outcome,
    with_hindsight,
)
from .loop import Keep
from .marginals import Marginal
from .scan import scan
from .setup import MEMORY_LIMIT, Setup, make_setup, require_memory

__all__ = [
    "Setup", "make_setup", "require_memory", "MEMORY_LIMIT", "NEEDS_NOISE",
    "filter_history", "total_loglik", "History", "Estimated", "Marginal", "standard_deviations",
    "linked_pass", "linked_history", "Linked", "Outcome", "outcome", "with_hindsight",
    "linked_groups", "Group", "first_steps", "Keep", "scan", "live_watch",
    "at_mean", "spread", "shortest", "warn_of_undetermined", "live",
]  # fmt: skip
