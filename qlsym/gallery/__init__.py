"""Classical queues, each stated in a few lines as an ``EmbeddedChain``: to use, and to copy from."""

from qlsym.gallery.queues import (
    bernoulli_feedback,
    general_bulk,
    geo_g_1,
    multiple_vacations,
    n_policy,
    setup_time,
    single_vacation,
)

__all__ = [
    "bernoulli_feedback",
    "general_bulk",
    "geo_g_1",
    "multiple_vacations",
    "n_policy",
    "setup_time",
    "single_vacation",
]
