"""A released worker's topics, with its data folder or without, go on as under that release."""

import gzip
import json
import shutil
from contextlib import suppress

import msgspec
import pytest
from confluent_kafka import admin

from tests.processes import eventually
from tests.releases import record, story
from tests.releases.test_data_folders import each_release
from tests.server.kafka.service import Service


def keep_for_ever(service, suffixes):
    """The records have the times of their release, which retention has long passed."""
    setting = admin.AlterConfigOpType.SET
    entries = [admin.ConfigEntry("retention.ms", "-1", incremental_operation=setting)]
    changes = [
        admin.ConfigResource("topic", service.topic(suffix), incremental_configs=entries)
        for suffix in suffixes
    ]
    service.administer("incremental_alter_configs", changes)


@each_release
@pytest.mark.parametrize("has_folder", [False, pytest.param(True, marks=pytest.mark.long)])
def test_what_a_worker_stored_opens_and_goes_on(release, has_folder, brokers, tmp_path):
    contents = msgspec.msgpack.decode(gzip.decompress((release / "topics.msgpack.gz").read_bytes()))
    expected = json.loads((release / "answers.json").read_text())["worker"]
    with Service(*brokers, tmp_path, record.PREFIX) as service:
        options = record.add_tables(service, tmp_path)
        keep_for_ever(service, contents)
        for suffix, records in contents.items():
            for partition, key, value, headers, time in records:
                manner = {"partition": partition, "timestamp": time}
                service.send(key, value, suffix, headers=list(map(tuple, headers or ())), **manner)
        service.flush()
        if has_folder:
            shutil.unpack_archive(release / "worker.zip", tmp_path / "data")
        worker = service.start_worker(*options, data=tmp_path / "data").wait_until_ready()
        assert story.answers(worker) == expected["stored"]

        record.send(service, story.LATER, story.ROWS_LATER)
        with suppress(AssertionError):
            eventually(lambda: story.answers(worker) == expected["later"], seconds=30)
        assert story.answers(worker) == expected["later"] != expected["stored"]
        assert worker.metric("gpm_restored_queries_total") == len(story.QUERIES) + 1
        said = {}
        for each in service.records("results") + service.records("changes"):
            result = json.loads(each.value()) | {"stats": None}
            assert said.setdefault((each.key(), result["version"]), result) == result
        service.administer("delete_topics", list(map(service.topic, record.TABLES)))
