"""From the names in a setting to the features of a layer."""

from geocoloc.core.arrays import Texts
from geocoloc.core.notes import note
from geocoloc.errors import InputError, listing, suggestion
from geocoloc.reading.names import spelling_key


def matched(
    names: list[str], features: Texts, typed: bool, setting: str, layer: str
) -> dict[str, str]:
    """The feature that each name means. A table may list more; what is typed in is a slip."""
    known = set(features)
    spelt = {spelling_key(name): name for name in sorted(known)}
    found = {name: name if name in known else spelt.get(spelling_key(name)) for name in names}
    # Cobalt is no spelling of carbon monoxide.
    found = {name: None if {name, same} == {"CO", "Co"} else same for name, same in found.items()}
    unknown = [name for name, same in found.items() if same is None]
    if unknown and (typed or len(unknown) == len(found)):
        raise InputError(
            f"`{setting}` names {listing(unknown)}, not a feature of {layer}. Spell each as the "
            f"layer does.{suggestion(unknown[0], known)}"
        )
    if unknown:
        note(f"{layer} has none of these features of `{setting}`: {listing(unknown)}.")
    return {name: same for name, same in found.items() if same is not None}
