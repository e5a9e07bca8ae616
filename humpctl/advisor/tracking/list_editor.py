"""Records the operators' edits of the lists, and tells when a corrected list leaves no place for one."""

from humpctl.advisor.state.cut import StoredTrain, Train
from humpctl.advisor.state.list_edits import EditedCut, ListEdits, edited, named_wagons, wagon_keys
from humpctl.advisor.state.weighed_masses import cut_keys, regrouped
from humpctl.advisor.state.yard_state import YardState
from humpctl.messages.inputs import Join, Restrict, Split, TrainList
from humpctl.messages.outputs import Severity
from humpctl.wording import some_of
from humpctl.yard.wagons import strictest

_MOST_TRAINS = 500  # bounds the memory, and is more than two crests can have waiting and set aside


class ListEditor:
    def __init__(self, state: YardState) -> None:
        self._state = state

    def apply(self, train: Train) -> list[EditedCut]:
        """Makes the train's `as_listed` of its list as sent and its edits."""
        assert train.as_sent is not None
        cuts = edited(train.as_sent.cuts, self._of(train.id), train.started).cuts
        train.as_listed = train.as_sent.model_copy(update={"cuts": tuple(one.cut for one in cuts)})
        return cuts

    def reroute(self, train: Train, number: int, track: str) -> None:
        cut, edits = self.apply(train)[number - 1], self._of(train.id)
        for key, listed in zip(cut.keys, cut.listed_tracks, strict=True):
            edits.reroutes.pop(key, None)
            if track != listed:
                edits.reroutes[key] = (listed, track)
        self._keep(train.id, edits)

    def couple(self, train: Train, command: Split | Join) -> None:
        cuts, edits = self.apply(train), self._of(train.id)
        keys = [key for cut in cuts[command.cut - 1 : command.cut + 1] for key in cut.keys]
        behind = command.after if isinstance(command, Split) else len(cuts[command.cut - 1].keys)
        edits.couplings[keys[behind - 1]] = (keys[behind], isinstance(command, Join))
        self._keep(train.id, edits)
        train.weighed_t = regrouped(train.weighed_t, [one.cut for one in cuts], [one.cut for one in self.apply(train)])

    def mark(self, train: Train, command: Restrict) -> None:
        """A mark that comes late cannot ease a stricter one."""
        assert train.as_listed is not None
        edits = self._of(train.id)
        for wagon, key, _ in named_wagons(train.as_listed.cuts, command.wagons, command.cut):
            if command.restriction == "none":
                edits.marks = {name: mark for name, mark in edits.marks.items() if name not in (key, wagon.number)}
            else:
                edits.marks[key] = strictest(command.restriction, edits.marks.get(key, "none"))
        self._keep(train.id, edits)
        self.apply(train)

    def take_list(self, message: TrainList, before: TrainList | None, started: int) -> None:
        """Edits that no longer fit are dropped, except the marks: their wagons may be listed again."""
        if not (edits := self._of(message.train_id)):
            return
        fitting = edited(message.cuts, self._reachable(edits), started).applied
        self._keep(message.train_id, fitting.model_copy(update={"marks": edits.marks}))
        shown = edited(before.cuts, edits, started).applied.marks if before else edits.marks
        lost_marks = [key for key in shown if key not in fitting.marks]
        lapsed = {
            "the restriction marked on": lost_marks,
            "the reroute of": [key for key in edits.reroutes if key not in fitting.reroutes],
            "the split or join behind": [key for key in edits.couplings if key not in fitting.couplings],
        }
        if told := "; ".join(f"{what} wagon {some_of(keys)}" for what, keys in lapsed.items() if keys):
            what = f"The new list of train {message.train_id} has no place for {told}. Check, and enter it again."
            severity: Severity = "critical" if lost_marks else "warning"
            self._state.inputs.train_notice(self._state.ts, "edit_lapsed", message.train_id, what, severity)

    def recall(self, kept: StoredTrain) -> None:
        """Takes in the reroutes of an older journal."""
        cuts, edits = kept.as_listed.cuts, self._of(kept.as_listed.train_id)
        for cut, name, keys in zip(cuts, cut_keys(cuts), wagon_keys(cuts), strict=True):
            if track := kept.rerouted.get(f"{name} for {cut.track}"):
                edits.reroutes |= dict.fromkeys(keys, (cut.track, track))
        self._keep(kept.as_listed.train_id, self._reachable(edits))

    def close(self, train: Train) -> None:
        """Its humping is over. Wagons that may not have gone keep their marks, in case the train is listed again."""
        if train.as_sent and (edits := self._of(train.id)):
            cuts = self.apply(train)[0 if train.doubt else len(train.cuts) :]
            left = {name for one in cuts for name in (*one.keys, *one.cut.numbers)}
            self._keep(train.id, ListEdits(marks={key: mark for key, mark in edits.marks.items() if key in left}))

    def _reachable(self, edits: ListEdits) -> ListEdits:
        """The yard file may have changed since a reroute, or the train may have moved to the other crest."""
        reroutes = {key: tracks for key, tracks in edits.reroutes.items() if tracks[1] in self._state.yard.routes}
        return edits.model_copy(update={"reroutes": reroutes})

    def _of(self, train_id: str) -> ListEdits:
        return self._state.common.edits.get(train_id) or ListEdits()

    def _keep(self, train_id: str, edits: ListEdits) -> None:
        kept = self._state.common.edits
        kept.pop(train_id, None)
        if edits:
            kept[train_id] = edits
        if len(kept) > _MOST_TRAINS:
            del kept[next(iter(kept))]
