"""The cautions that the report and the explorer share."""

from geocoloc.core.settings import Settings


def cautions(settings: Settings) -> list[str]:
    """What a reader must know before quoting a result."""
    texts = ["A finding is an association on a map. It does not show a cause."]
    if settings.find == "rules":
        texts += [
            (
                "Age, deprivation or anything else that varies from place to place can make an "
                "association, unless the expected counts, strata or covariates account for it."
            ),
            (
                "People are taken to be spread evenly inside each area. If they crowd round the "
                "sources, the ratios are too high."
            ),
            (
                "A buffer or a modelled plume is a rough stand-in for exposure, and a ratio is not "
                "a relative risk. The best of many ratios also tends to overstate its effect."
            ),
            (
                "Finding nothing does not show safety. `geocoloc power` estimates how large an "
                "effect this study could have found."
            ),
        ]
        if settings.counts_cases and set(settings.shapes) != {"buffer"}:
            texts.append(
                "A feature's probability is among the features of this study. Something that the "
                "same sources release, and that is not listed, could be the cause."
            )
    elif settings.randomize == "uniform":
        texts.append(
            "The uniform null raises false alarms where features are clustered in themselves. The "
            "shift null allows for that."
        )
    if settings.method == "paper":
        texts.append(
            "The published test does not correct for the number of candidates, and reports many "
            "by chance. Prefer the calibrated method for findings."
        )
    else:
        texts.append(
            "One effect makes many overlapping rules significant, and they can form several "
            "groups. Count findings, not rules or groups."
        )
    return texts
