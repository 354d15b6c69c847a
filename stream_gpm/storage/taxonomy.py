"""Which labels are kinds of which. A label may have several parents, and there is no cycle."""

from collections.abc import Iterable, Mapping
from typing import TypeAlias

from stream_gpm.errors import MessageError, quoted
from stream_gpm.events import AddSubclass, RemoveSubclass

Parents: TypeAlias = dict[str, tuple[str, ...]]


class Taxonomy:
    def __init__(self, parents: Parents | None = None) -> None:
        self.parents = parents or {}
        self.edition = 0
        self._ancestors: dict[str, dict[str, int]] = {}

    def ancestors(self, label: str) -> Mapping[str, int]:
        """Each with its distance, nearest first."""
        if label not in self.parents:
            return {}
        if label not in self._ancestors:
            self._ancestors[label] = self._reached(label, {})
        return self._ancestors[label]

    def amended(
        self, events: Iterable[tuple[int, AddSubclass | RemoveSubclass]], pending: Parents
    ) -> Parents:
        """The new parents of the labels that events change, after those `pending`."""
        pending = dict(pending)
        with_children = set[str]().union(*self.parents.values(), *pending.values())
        for place, event in events:
            label, parent = str(event.label), str(event.parent)
            parents = {*pending.get(label, self.parents.get(label, ()))} - {parent}
            if isinstance(event, AddSubclass):
                if label == parent or (
                    label in with_children and label in self._reached(parent, pending)
                ):
                    cause = f"{quoted(parent)} is a kind of {quoted(label)}, so this makes a cycle"
                    raise MessageError(cause, place, "parent")
                parents.add(parent)
                with_children.add(parent)
            pending[label] = tuple(sorted(parents))
        return pending

    def adopt(self, amended: Parents) -> list[str]:
        """Returns the labels whose parents have really changed."""
        changed = [label for label, now in amended.items() if now != self.parents.get(label, ())]
        for label in changed:
            self.parents[label] = amended[label]
            if not amended[label]:
                del self.parents[label]
        if changed:
            self.edition, self._ancestors = self.edition + 1, {}
        return changed

    def _reached(self, label: str, pending: Parents) -> dict[str, int]:
        distances, queue = {label: 0}, [label]
        for child in queue:
            for parent in pending.get(child, self.parents.get(child, ())):
                if parent not in distances:
                    distances[parent] = distances[child] + 1
                    queue.append(parent)
        del distances[label]
        return distances
