"""The floor for any durable service: a FastAPI route that commits one row."""

import os

from fastapi import FastAPI
from sqlalchemy import text

from ramsa_server.storage.database import Database


def create_app() -> FastAPI:
    app, database = FastAPI(), Database.open(os.environ["RAMSA_DATABASE_URL"])
    with database.writing() as connection:
        connection.execute(text("CREATE TABLE bare (value integer)"))

    @app.post("/")
    def commit_one_row() -> dict[str, bool]:
        with database.writing() as connection:
            connection.execute(text("INSERT INTO bare VALUES (1)"))
        return {"stored": True}

    return app
