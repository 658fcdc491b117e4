"""The names that stations and members had before they were renamed."""

from sqlalchemy import Connection, text

STATIONS = ""
"""In place of a variable, whose names are those of its members."""


def former_names(connection: Connection, variable: str) -> dict[str, str]:
    """Gives each former name the present one."""
    sql = "SELECT old, new FROM renames WHERE variable = :variable"
    return dict(connection.execute(text(sql), {"variable": variable}).all())


def save_rename(connection: Connection, variable: str, old: str, new: str) -> None:
    sql = """
        DELETE FROM renames WHERE variable = :variable AND old IN (:old, :new);
        UPDATE renames SET new = :new WHERE variable = :variable AND new = :old;
        INSERT INTO renames VALUES (:variable, :old, :new)
    """
    connection.execute(text(sql), {"variable": variable, "old": old, "new": new})
