"""A hold as control needs it: which cuts it stops, and in what words."""

from dataclasses import dataclass

from humpctl.advisor.state.cut import CutState
from humpctl.advisor.state.obstruction import Obstruction
from humpctl.messages.outputs import Hold


@dataclass(frozen=True)
class Stop:
    """With no cut, track or obstruction, it stops the whole hump at once."""

    hold: Hold
    which: str = ""
    """Ends the sentence "stop before cut 3, which"."""
    cut: CutState | None = None
    track: str | None = None
    obstruction: Obstruction | None = None

    @property
    def at_once(self) -> bool:
        return self.cut is None and self.track is None and self.obstruction is None

    def stops(self, cut: CutState) -> str | None:
        """Why that cut must not come over the crest, if this is a reason."""
        if (one := self.obstruction) is None:
            return self.which if cut is self.cut or cut.route.track == self.track else None
        if one.bars(cut.route):
            return f"has its way barred: {one.what}"
        return f"must wait: {one.what} in the switches" if one.stops(cut.route) else None


@dataclass(frozen=True)
class Slot:
    """A cut may not come free before this Unix time, since one from the other crest goes ahead of it."""

    cut: CutState
    from_s: float
    after: CutState
    binds: bool
    """It would otherwise come about then, or sooner."""
