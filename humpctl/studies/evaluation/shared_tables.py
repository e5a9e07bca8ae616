"""Tables are the slow part of a run, and policies that meet the same train can share them."""

from dataclasses import replace

import numpy as np

from humpctl.advisor.planning.tables import CutOrder, TableOrder, TablesReady, build_tables, cut_modes
from humpctl.modes.options import CutModes, Options

_KEPT = 150


class PinnedModes(CutModes):
    """One option, as near as its domain allows to: unbraked, then a set speed at the last position before the park."""

    def __init__(self, modes: CutModes, speed_mps: float) -> None:
        vars(self).update(vars(modes))
        self._speed_mps = speed_mps
        self.options = self.options_after(self.domain.band_mps(())[1])

    def options_after(self, first_mps: float, beyond_mps: float = 0.0) -> Options:
        low_mps, _, high_mps = self.domain.band.at(np.array([first_mps]))
        point = np.array([[first_mps, np.clip(self._speed_mps, low_mps, high_mps)[0]]])[:, 2 - len(self.table.axes) :]
        return Options(point.copy(), self.table.read(point), np.zeros(1))


class SharedTables:
    """Only tables for exactly the same order are shared, so no result depends on what ran before it."""

    def __init__(self, pinned_mps: dict[int, float] | None = None) -> None:
        """`pinned_mps` is by cut number."""
        self._pinned_mps = pinned_mps or {}
        self._kept: dict[object, CutModes] = {}

    def build(self, order: TableOrder) -> TablesReady:
        items = tuple(replace(item, modes=item.modes or self._modes(order, item)) for item in order.cuts)
        return build_tables(replace(order, cuts=items))

    def _modes(self, order: TableOrder, item: CutOrder) -> CutModes:
        basis, model = item.basis, order.model
        where = (basis.route, repr(basis.conditions), basis.free_length_m, basis.adjustment, basis.aim)
        belief = basis.adjustment.belief and basis.adjustment.belief.key
        key = (order.train_id, item.number, item.cut, where, belief, model.limits, model.randomness, model.seed)
        modes = self._kept.pop(key, None)
        if modes is None:
            modes = cut_modes(order, item)
            modes = PinnedModes(modes, self._pinned_mps[item.number]) if item.number in self._pinned_mps else modes
        self._kept[key] = modes
        if len(self._kept) > _KEPT:
            del self._kept[next(iter(self._kept))]
        return modes
