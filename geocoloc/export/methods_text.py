"""A run's methods, in a paragraph that an author can adapt."""

import numpy as np

from geocoloc.core.crs import crs_name
from geocoloc.core.units import distance_text
from geocoloc.errors import listing, plural
from geocoloc.exposure.columns import ROSE, SURFACE, VARIANT_OF, has
from geocoloc.results.pooling import SMALLEST_SHOWN
from geocoloc.results.record import RunRecord
from geocoloc.version import __version__

_DECAYS = {"cosine": "fell along a cosine curve", "linear": "fell in a line", "none": "stayed at 1"}
# Under these nulls a simulation is made of nobody's place. Under others the seed says whose.
_IMPERSONAL_NULLS = ("over the same areas", "among the", "uniformly in the region")


def methods(run: RunRecord) -> list[str]:
    """The paragraphs: the data and the test, and then what was made of it, if anything."""
    return [text for text in (f"{_data(run)} {_test(run)}", " ".join(_evidence(run))) if text]


def cases_text(run: RunRecord) -> str:
    """How many cases each outcome has, unless they are few."""
    return ", ".join(
        f"{plural(count, 'case') if count >= SMALLEST_SHOWN else f'under {SMALLEST_SHOWN} cases'} "
        f"of {name}"
        for name, count in run.facts["cases"].items()
    )


def seed_is_safe(run: RunRecord) -> bool:
    """Whether the seed tells a reader nothing about any person."""
    drawn = run.facts["null"].partition("Cases are redrawn ")[2]
    return not drawn or drawn.startswith(_IMPERSONAL_NULLS)


def _data(run: RunRecord) -> str:
    crs, settings = run.sources.crs, run.settings
    version = (run.versions or {}).get("geocoloc", __version__)
    texts = [
        f"We looked for co-location {settings.find} (Li and others 2016) with geocoloc {version}.",
        *_exposure(run),
    ]
    if run.facts["cases"]:
        buffer = run.facts.get("case_buffer")
        within = f", in buffers of {_length(run, buffer['radius'])}" if buffer else ""
        texts.append(f"The study had {cases_text(run)}{within}.")
    if settings.lag is not None:
        years = " to ".join(map(str, dict.fromkeys(settings.lag)))
        texts.append(f"Each case met only what was reported at a lag of {years} years.")
    texts.append(
        f"Exposure was read on a grid of {distance_text(settings.spacing, planar=crs is None)}"
        f"{'' if crs is None else f', in {crs_name(crs)}'}, and for a combination it was the "
        "product of its features' probabilities."
    )
    return " ".join(texts)


def _exposure(run: RunRecord) -> list[str]:
    is_surface, texts = has(run.sources, SURFACE), []
    if len(sources := run.sources[~is_surface]):
        least, most = _length(run, sources["radius"].min()), _length(run, sources["radius"].max())
        decays = ["none"] if run.settings.certain else sources["decay"].unique()
        fading = _DECAYS.get(decays[0]) if len(decays) == 1 else None
        texts += [
            f"The sources gave {plural(len(sources), 'buffer')} of "
            f"{plural(sources['feature'].nunique(), 'feature')}, with "
            + (f"a radius of {most}." if least == most else f"radii from {least} to {most}."),
            f"From a source to its buffer's edge, the probability of presence "
            f"{fading or 'followed the curves set for the study'}.",
        ]
    if has(sources, VARIANT_OF).any():
        texts.append("Where several radii were tried, each counted as a feature.")
    if has(sources, ROSE).any():
        texts.append("Buffers of point sources were shaped by wind roses.")
    elif (sources["wind_speed"] * sources["gamma"] > 0).any():
        texts.append("Buffers of point sources were stretched downwind.")
    if len(surfaces := run.sources["feature"][is_surface].unique()):
        texts.append(
            f"Exposure to {listing(surfaces)} came from a map of concentrations, scaled to run "
            "from 0 to 1."
        )
    return texts


def _length(run: RunRecord, metres: float) -> str:
    return distance_text(float(f"{metres:.3g}"), planar=run.sources.crs is None)


def _test(run: RunRecord) -> str:
    settings = run.settings
    size = "one feature" if settings.max_size == 1 else f"up to {settings.max_size} features"
    seed = f" (seed {settings.seed})" if seed_is_safe(run) else ""
    statistic = (
        "expected support"
        if settings.find == "patterns"
        else "cases, weighted by exposure,"
        if settings.counts_cases
        else "expected confidence"
    )
    null = run.facts["null"].replace(" stay where they are", " stayed where they were")
    null = null.replace(" are redrawn", " were redrawn").replace(" are permuted", " were permuted")
    correction = (
        f"The family-wise error rate was held at {settings.alpha:g} by the max-T method."
        if settings.method == "calibrated"
        else f"Each was tested at {settings.alpha:g}, with no correction for their number."
    )
    support = f" An expected support of {settings.min_support:g} was required."
    return (
        f"We tested {plural(run.facts['candidates'], run.noun)} of {size}, comparing each one's "
        f"{statistic} with {plural(settings.simulations, 'Monte Carlo simulation')}{seed}. {null} "
        f"{correction}{support if settings.min_support else ''}"
    )


def _evidence(run: RunRecord) -> list[str]:
    texts, findings = [], run.findings
    graded = findings["p_background"].notna().any()
    if graded or run.risk is not None:
        texts.append(
            "A background of risk with no source in it was fitted by the model of Besag, York and "
            "Mollié (1991), using Laplace's approximation."
        )
    if graded:
        texts.append(
            "Findings were chosen stepwise from the significant rules by their scores against "
            "this background, each given those before it."
        )
        kinds = {
            "p_moved": "with the sites moved to places of like population",
            "p_swapped": "with the releases permuted among the sites",
        }
        made = [words for name, words in kinds.items() if not np.isnan(findings[name]).all()]
        if made:
            texts.append(
                f"Each was graded against the best scores of up to {run.settings.placebos:,} "
                f"placebo inventories {', and as many '.join(made)}."
            )
        texts.append(
            "Risk was modelled as 1 + θx for an exposure x, and we report 1 + θ, with a 95% "
            "interval that allows for the background but not for the choice among rules."
        )
    if run.risk is not None:
        texts.append(
            "Maps show the background's fitted over expected cases, with areas pooled into zones "
            f"of {SMALLEST_SHOWN} cases or more."
        )
    return texts
