"""What a map says under its title, since a figure is passed on without the report."""

import numpy as np

from geocoloc.core.settings import Settings
from geocoloc.plot.risk_maps import Overlays
from geocoloc.results.published import ShownRule, exposure_text, leading_risk

_GRADES = {
    "features": "Tied to these features (the highest grade).",
    "places": "Tied to where the sources are (the middle grade).",
    "excess": "Not shown to be tied to these sources (the lowest grade).",
}
OPEN = "The data cannot say which feature."


def warning(overlays: Overlays) -> list[str]:
    """For a map that shows where the cases are."""
    return [] if overlays.cases is None else ["Confidential: it shows the cases."]


def standing(shown: ShownRule, settings: Settings) -> list[str]:
    """A finding's grade and doubt, or whether another rule is significant."""
    if shown.is_finding:
        return [_GRADES[shown.figures["evidence"]], *[OPEN] * (shown.doubt is not None)]
    word = "Significant" if shown.significant else "Not significant"
    if settings.method == "paper":
        return [f"{word} without correction."]
    p = shown.figures["p_adjusted"]
    return [f"{word}: adjusted p ≤ {p:.2g}." if p <= settings.alpha else f"{word}."]


def size(finding: ShownRule) -> list[str]:
    """Its risk, if that may be given."""
    names = leading_risk(finding.figures)
    risk, low, high = (finding.figures[name] for name in names)
    kind = names[0].replace("_", " ").capitalize()
    return [] if np.isnan(risk) else [f"{kind} {risk:g} (95% interval {low:g} to {high:g})."]


def drawn(shown: ShownRule) -> list[str]:
    """What the lines are, unless they are the buffers of what the title names."""
    plain = shown.shape.name == "buffer" and shown.doubt is None
    return [] if plain else [f"Lines show {exposure_text(shown.features, shown.shape.name)}."]
