"""A worker drops undelivered results only for a deleted session, so that must differ from an unknown one."""

import pytest

from ramsa_server.errors import NotFound
from tests.support.work import problem


def test_only_a_deleted_session_is_called_deleted(service):
    id = service.create(problem())["id"]
    service.delete(id)
    with pytest.raises(NotFound) as deleted:
        service.ask(id)
    assert deleted.value.document()["deleted"] is True
    with pytest.raises(NotFound, match="another database, or in another folder") as unknown:
        service.ask("a" * 16)
    assert "deleted" not in unknown.value.document()


def test_a_worker_token_learns_that_its_session_was_deleted(start_server):
    http = start_server(token="a-long-enough-token-for-a-server").http
    created = http.post("/v1/sessions", json=problem()).json()
    path, token = f"/v1/sessions/{created['id']}", created["worker_token"]
    http.delete(path).raise_for_status()
    own, wrong = (
        http.post(f"{path}/ask", headers={"Authorization": f"Bearer {text}"}) for text in (token, token + "x")
    )
    assert (own.status_code, own.json()["deleted"]) == (404, True)
    assert wrong.status_code == 401
    assert "deleted" not in wrong.json()
