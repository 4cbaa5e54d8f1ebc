"""Carrying out a plan: phases of independent blocks, each marked in the ledger when written."""

from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Callable, Hashable, Iterator, Mapping
from contextlib import nullcontext
from dataclasses import asdict, dataclass, field, replace
from functools import partial
from itertools import starmap
from typing import Any, ClassVar

import numpy as np

from ..core.calendars import Days
from ..core.errors import XfracError, collecting, warn
from ..core.version import __version__
from ..forecasting.doubts import Doubts, gathering
from ..io.grids.catalogue import Catalogue
from ..io.stores.location import ROOT, Location, exists_error, writing
from . import inputs, lease, progress
from .cluster import Cluster, Mapper, size_in_bytes
from .layout import Layout
from .ledger import STAGE, START_AGAIN, Ledger, tidy

BLOCK_BYTES = 128 * 2**20
COPIES_OF_A_BLOCK = 6  # in a worker's memory at the worst moment
WORKER_BASE_BYTES = 400 * 2**20
_MOST_WARNINGS = 10
_KEPT = " Then run the same command again; finished blocks are kept."


@dataclass(frozen=True)
class Tiling:
    """Blocks between cuts along several dimensions, numbered in C order."""

    cuts: Mapping[Hashable, Days]

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(each.size - 1 for each in self.cuts.values())

    @property
    def largest(self) -> dict[Hashable, int]:
        return {dim: int(np.diff(each).max()) for dim, each in self.cuts.items()}

    def __len__(self) -> int:
        return int(np.prod(self.shape))

    def __getitem__(self, block: int) -> dict[Hashable, slice]:
        places = np.unravel_index(block, self.shape) if self.cuts else ()
        return {
            dim: slice(int(cuts[i]), int(cuts[i + 1]))
            for (dim, cuts), i in zip(self.cuts.items(), places, strict=True)
        }


class Phase(ABC):
    """Work that pickles, and gives the same result however often a block is repeated."""

    label: ClassVar[str]
    tiling: Tiling

    def reads(self, block: int) -> Catalogue | None:
        """The part of the user's input that a block depends on."""
        return None

    @abstractmethod
    def __call__(self, block: int, ledger: Ledger, extra: Any) -> Mapping[str, int]:
        """Write a block, after ``ledger.check_current()``; count its skipped series by reason."""


def _states(phase: Phase, block: int) -> dict[str, str]:
    part = phase.reads(block)
    return {} if part is None else inputs.states(part)


def _work(phase: Phase, ledger: Ledger, block: int, extra: Any) -> dict[str, Any]:
    states, written = _states(phase, block), dict[str, int]()
    noting = replace(ledger, location=replace(ledger.location, written=written))
    with collecting() as messages, gathering() as left_out, writing(ledger.location.path, _KEPT):
        skipped = phase(block, noting, extra)
        for key in written:
            if not key.startswith(STAGE):  # the others are part of the result
                ledger.location.sync(key)
        outcome = {
            "inputs": states,
            "skipped": dict(skipped),
            "doubts": asdict(left_out),
            "warnings": messages[:_MOST_WARNINGS],
        }
        ledger.mark(f"{phase.label}-{block}", outcome | {"chunks": written})
    return outcome


def _recheck(phase: Phase, ledger: Ledger, block: int) -> tuple[int, Any, list[str]]:
    """A block's outcome, unless it must be done again, and its sources that have changed since."""
    if (outcome := ledger.outcome(f"{phase.label}-{block}")) is None:
        return block, None, []
    then, now = (list(each.items()) for each in (outcome["inputs"], _states(phase, block)))
    changed = [new[0] for old, new in zip(then, now, strict=False) if old[1] != new[1]]
    intact = all(starmap(ledger.location.is_intact, outcome.pop("chunks", {}).items()))
    return block, outcome if intact else None, changed


def block_bytes(block_size: Any, cluster: Cluster, location: Location) -> int:
    """As given; else that of the run to be continued; else what the workers' memory allows."""
    if block_size is not None:
        return size_in_bytes("block_size", block_size, "10kB")
    if earlier := Ledger.unfinished(location):
        return int(earlier["plan"]["block_size"])
    room = (cluster.worker_bytes or 2**62) - WORKER_BASE_BYTES
    return min(BLOCK_BYTES, room // (2 * COPIES_OF_A_BLOCK))


@dataclass
class Plan:
    location: Location
    settings: dict[str, Any]  # a run continues only if these are the same
    layout: Layout
    phases: list[Phase]
    extra: Callable[[int], Any] = lambda block: None  # a block's own share of large arguments
    finish: Callable[[], None] = lambda: None
    sweep: Callable[[], None] = lambda: None  # removes what the published store no longer uses
    append: bool = False
    skipped: Counter[str] = field(default_factory=Counter)
    doubts: Doubts = field(default_factory=Doubts)
    warned: set[str] = field(default_factory=set)

    def carry_out(
        self, cluster: Cluster | None, overwrite: bool, shown: bool, *, draft: bool = False
    ) -> None:
        """Without a cluster, in this process. A ``draft`` keeps its ledger, and can run again."""
        location, settings = self.location, self.settings | {"xfrac version": __version__}
        with writing(location.path, _KEPT):
            finished = location.own_members()
            published = Ledger.was_published(location, settings)
            if finished and not (overwrite or self.append or published or draft):
                raise exists_error(location.path)
            with lease.held(location):
                if draft:
                    location.remove(ROOT)
                if overwrite or draft or not published:
                    # An unfinished append is no loss: the store is whole without it.
                    self._write(settings, cluster, overwrite or self.append, shown)
                if not draft:
                    self.sweep()
                    tidy(location)
        self.doubts.report()
        if shown:
            counts = ", ".join(
                f"{count:,} {reason}" for reason, count in sorted(self.skipped.items())
            )
            progress.say(f"Finished. Series skipped: {counts or 'none'}.")

    def _write(
        self, settings: dict[str, Any], cluster: Cluster | None, overwrite: bool, shown: bool
    ) -> None:
        ledger = Ledger.resume(self.location, settings, overwrite)
        blocks = max(len(phase.tiling) for phase in self.phases)
        with cluster.mapper(blocks) if cluster else nullcontext(starmap) as mapped:
            done = self._finished_blocks(ledger, mapped, overwrite) if ledger else None
            if ledger is None or done is None:
                ledger = Ledger.begin(
                    self.location, settings, self.layout, overwrite=overwrite, append=self.append
                )
                done = [{} for _ in self.phases]
            for phase, outcomes in zip(self.phases, done, strict=True):
                total = len(phase.tiling)
                tasks = ((i, self.extra(i)) for i in range(total) if i not in outcomes)
                results: Iterator[Any] = mapped(partial(_work, phase, ledger), tasks)
                if shown:
                    results = progress.tracked(results, phase.label, len(outcomes), total)
                for each in outcomes.values(), results:
                    for outcome in each:
                        self._note(outcome)
        ledger.check_current()
        self.finish()
        self.layout.publish(self.location)

    def _finished_blocks(
        self, ledger: Ledger, mapped: Mapper, overwrite: bool
    ) -> list[dict[int, Any]] | None:
        """Each phase's outcomes by block, or None if the run must start again."""
        marks, done = ledger.done(), []
        for phase in self.phases:
            blocks = ((i,) for i in range(len(phase.tiling)) if f"{phase.label}-{i}" in marks)
            outcomes = {}
            for block, outcome, changed in mapped(partial(_recheck, phase, ledger), blocks):
                if changed and overwrite:
                    return None
                if changed:
                    raise XfracError(
                        f"The input {changed[0]} has changed since the unfinished run in "
                        f"{self.location.path} read it. {START_AGAIN}"
                    )
                if outcome:
                    outcomes[block] = outcome
            done.append(outcomes)
        return done

    def _note(self, outcome: dict[str, Any]) -> None:
        self.skipped.update(outcome["skipped"])
        if "doubts" in outcome:  # a run that an earlier release began has none
            self.doubts.add(Doubts.from_json(outcome["doubts"]))
        for message in outcome["warnings"]:
            if message not in self.warned and len(self.warned) < _MOST_WARNINGS:
                self.warned.add(message)
                warn(message)

    def summary(self, cells: int, block: int, output: int, temporary: int = 0) -> str:
        """What a dry run prints; sizes are in bytes."""
        from dask.utils import format_bytes

        blocks = ", ".join(f"{len(phase.tiling):,} to {phase.label}" for phase in self.phases)
        memory = WORKER_BASE_BYTES + COPIES_OF_A_BLOCK * block
        lines = [
            f"cells:   {cells:,}",
            f"blocks:  {blocks}",
            f"memory:  up to about {format_bytes(memory)} for each worker thread",
            f"output:  {format_bytes(output)} before compression",
            f"staging: {format_bytes(temporary)} more while it runs",
        ]
        return "\n".join(lines[: 5 if temporary else 4])
