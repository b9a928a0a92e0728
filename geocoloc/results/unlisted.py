"""Rows for the rules that a finding mentions, though their buffers meet near no case.

Plumes reach further than buffers. Such rows follow the rest of the table, and `rules` has none.
"""

from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np
import pandas as pd

from geocoloc.core.arrays import Ints, Texts
from geocoloc.engine.candidates import widened
from geocoloc.reading.names import joined

_WITH_NO_SUPPORT = {
    "exp_support": 0.0,
    "exp_confidence": 0.0,
    "observed": 0.0,
    "p_value": 1.0,
    "p_adjusted": 1.0,
    "significant": False,
}


class Rows(NamedTuple):
    """The table of rules, and each row's features."""

    table: pd.DataFrame
    members: Ints
    row_of: Ints  # By outcome and rule of the family, or −1.

    def holding(
        self, rules: Ints, outcome: int, family: Ints, features: list[str], name: str
    ) -> Self:
        """With a row for each of these rules of the `family`, for the outcome of this `name`."""
        new = np.unique(rules[self.row_of[outcome, rules] < 0])
        if not len(new):
            return self
        row_of = self.row_of.copy()
        row_of[outcome, new] = len(self.table) + np.arange(len(new))
        rows = pd.DataFrame(
            {
                "antecedent": rule_names(family[new], features),
                "consequent": name,
                "size": (family[new] >= 0).sum(axis=1),
                **_WITH_NO_SUPPORT,
            }
        )
        rows = rows.reindex(columns=self.table.columns).astype(self.table.dtypes)
        members = np.vstack([widened(self.members, family.shape[1]), family[new]])
        return type(self)(pd.concat([self.table, rows], ignore_index=True), members, row_of)


def rule_names(members: Ints, features: Sequence[str]) -> Texts:
    later = np.array([*(joined(["", name]) for name in features), ""], dtype=object)
    names: Texts = np.array(features, dtype=object)[members[:, 0]]
    for column in members.T[1:]:
        names = names + later[column]
    return names
