"""Whether a value can be trusted, and the words for why not."""

from fitkit.record import Estimate, Record

STANDINGS = {
    "": "not determined",
    "fixed": "fixed",
    "held": "absent at this bias",
    "bound": "not determined: at a bound",
    "correlated": "not determined: correlated",
    "weak": "not determined: too uncertain",
    "prior": "not determined: rests on its prior",
    "circuit": "not determined: depends on the circuit",
    "band": "not determined: depends on the band",
    "not refined": "not refined",
}


def doubtful(estimate: Estimate) -> bool:
    """It was fitted, and the data does not fix it."""
    return not estimate.determined and estimate.reason not in ("fixed", "held", "not refined")


def is_fitted(record: Record) -> bool:
    has_model = record.modelled is not None or bool(record.curves)
    return has_model and record.summary.command != "validate"
