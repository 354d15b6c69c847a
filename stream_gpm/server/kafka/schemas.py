"""Writes the `topics/` folder from the topics' settings and the wire types: `make topics`."""

import json
import sys
from pathlib import Path
from typing import Any

from stream_gpm.events import GraphEvent, QueryEvent
from stream_gpm.results import Changes, Dropped, Oversized, RowChanges, Suspended, TopK, TopRows
from stream_gpm.server.http.openapi import schemas_of
from stream_gpm.server.kafka import topics

_VALUES: dict[str, Any] = {
    topics.GRAPH_UPDATES.suffix: GraphEvent | list[GraphEvent],
    topics.PATTERN_UPDATES.suffix: QueryEvent | list[QueryEvent],
    topics.RESULTS.suffix: (TopK | Suspended | Oversized, TopRows),
    topics.CHANGES.suffix: (Changes | Suspended | Oversized | Dropped, RowChanges),
}


def files() -> dict[str, str]:
    """The text of each file, by its name."""
    documents: dict[str, object] = {}
    for topic in topics.TOPICS:
        documents[f"{topic.suffix}.json"] = {
            "name": f"gpm.{topic.suffix}",
            "key": topic.key,
            "value": topic.value,
            "partitions": topics.PARTITIONS,
            "config": topic.config,
        }
    for suffix, kind in _VALUES.items():
        heading = {"$schema": "https://json-schema.org/draft/2020-12/schema", "title": suffix}
        (schema,), definitions = schemas_of([kind], "#/$defs/{name}")
        documents[f"{suffix}.schema.json"] = heading | schema | {"$defs": definitions}
    return {name: json.dumps(document, indent=2) + "\n" for name, document in documents.items()}


if __name__ == "__main__":
    for name, text in files().items():
        Path(sys.argv[1], name).write_text(text)
