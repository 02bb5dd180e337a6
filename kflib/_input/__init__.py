"""What users pass, turned into checked arrays.

Nothing here transposes, sorts or fills in by guess. What cannot be right is refused with the
argument's name and the cause, and what is probably not meant gets a `DataWarning`.

Any argument
    conversion: `numbers` reads anything array-like, and refuses text and dates.
    options: `count`, `choice` and `probability` check keywords.
A model
    matrices: `matrix`, `as_stack` and `stack_lengths`.
    covariances: `covariance`, `noise` for Q and R, `correlations`, and `known_part` if NaN is in R.
    states: `mean`, `noise_gain` and `names` read x0, G and states; `state_names`.
    start: `prior` reads P0 as a `Prior`, `start_of` sorts that into a `Start`, `has_word` asks
    after one kind, and `finite_prior` gives its numbers, with the stationary states' solved.
    lyapunov: `solve_lyapunov` gives a stationary covariance.
The data
    data: `read_data` checks z and u against a model and gives `Data`. Its parts `series`,
    `read_inputs`, `check_stacks` and `refuse_unknown` serve on their own too.
    labels: `keep_labels` and `labels_of` hold a model's labels, to compare with the data's.
    calendars: `readings` takes an index for times, which times.py then examines.
    future: `continued` extends an index for a forecast.
A live filter
    calls: `for_call`, `replacement`, `one_input`, `one_measurement`, `one_state`, `relabelled`
    and `compare_labels`.
"""

from .calendars import readings
from .calls import (
    compare_labels,
    for_call,
    one_input,
    one_measurement,
    one_state,
    relabelled,
    replacement,
)
from .conversion import numbers
from .covariances import correlations, covariance, known_part, noise
from .data import Data, check_stacks, read_data, read_inputs, refuse_unknown, series
from .future import continued
from .labels import keep_labels, labels_of
from .lyapunov import solve_lyapunov
from .matrices import as_stack, matrix, stack_lengths
from .options import choice, count, probability
from .start import Prior, Start, finite_prior, has_word, prior, start_of
from .states import mean, names, noise_gain, state_names

__all__ = [
    "numbers", "count", "choice", "probability",
    "matrix", "as_stack", "stack_lengths", "covariance", "noise", "correlations", "known_part",
    "mean", "noise_gain", "names", "state_names", "prior", "Prior", "start_of", "Start",
    "has_word", "finite_prior", "solve_lyapunov",
    "read_data", "Data", "series", "read_inputs", "check_stacks", "refuse_unknown",
    "keep_labels", "labels_of", "readings", "continued",
    "for_call", "replacement", "one_input", "one_measurement", "one_state",
    "relabelled", "compare_labels",
]  # fmt: skip
