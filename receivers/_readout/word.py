"""Any code, read mode by mode with every outcome kept."""

import itertools

import attrs

from _hadamard_receivers.arrays import Array, dense
from _hadamard_receivers.tables import all_but_largest, information
from receivers._detectors.calling import Outcome


@attrs.frozen(eq=False)
class WordReadout:
    """`spelling` gives each word's symbols. The methods take whole tables (B, words, patterns)."""

    spelling: Array
    prior: Array

    def spell(self, one_mode: Array) -> Array:
        table = one_mode[..., self.spelling[:, 0], :]
        for symbols in self.spelling.T[1:]:
            table = (table[..., None] * one_mode[..., symbols, None, :]).reshape(*table.shape[:-1], -1)
        return table

    def entries(self, symbols: int, outcomes: int) -> int:
        entries = len(self.spelling) * self.columns(outcomes)
        dense("the table of this code, read mode by mode,", entries, "use fewer modes or fewer outcomes")
        return entries

    def columns(self, outcomes: int) -> int:
        return int(outcomes ** self.spelling.shape[1])

    def labels(self, outcomes: list[Outcome]) -> list[Outcome]:
        if self.spelling.shape[1] == 1:
            return outcomes
        patterns = itertools.product(map(str, outcomes), repeat=self.spelling.shape[1])
        return [f"({', '.join(pattern)})" for pattern in patterns]

    def full(self, tables: Array) -> Array:
        return tables

    def information(self, tables: Array) -> Array:
        return information(tables, self.prior)

    soft_information = information

    def error(self, tables: Array) -> Array:
        error: Array = all_but_largest(tables * self.prior[:, None]).sum(axis=-1)
        return error
