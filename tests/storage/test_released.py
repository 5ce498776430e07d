"""What a release stored opens whole, and its half-finished sessions go on."""

import json
import shutil

import pytest
from sqlalchemy import select

from ramsa_server.sessions.service import Service
from ramsa_server.storage.tables import metadata
from tests.storage.make_released import FOLDER
from tests.support.work import points, results, work

RELEASES = sorted(FOLDER.glob("*.sqlite"))


def test_there_is_a_release():
    assert RELEASES


@pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.stem)
def test_its_sessions_can_be_finished(release, service, tmp_path):
    with (
        Service.open(shutil.copy(release, tmp_path / "released.db")) as migrated,
        migrated.database.reading() as source,
        service.database.writing() as target,
    ):
        for table in metadata.sorted_tables:
            target.execute(table.insert(), [row._asdict() for row in source.execute(select(table))])

    for id, expected in json.loads(release.with_suffix(".json").read_text()).items():
        assert service.session_of_token(expected["worker_token"]) == id
        assert service.result(id)["x"] == expected["x"]
        assert expected["state"].items() <= service.state(id).items()
        assert expected["last_evaluation"] == service.evaluations(id, limit=1000)["evaluations"][-1]
        waiting = service.ask(id, {"pairs": 3})
        assert points(waiting) == expected["waiting"]
        service.tell(id, {"results": results(waiting)})
        work(service, id, pairs=5)
        session = service.get(id)
        assert session["status"] == "finished"
        assert session["evaluations"] == session["budget"] or session["verdict"] == "verified"
        assert service.history(id)["history"]
