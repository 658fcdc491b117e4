"""The store's identity, and the login that may only read its views."""

import io
import secrets

from alembic import op

revision = "0004"
down_revision = "0003"

TABLES = """
-- One row, which no backup holds: a restored copy is another store, with a login of its own.
CREATE TABLE store (
    id text NOT NULL,
    reader text NOT NULL,
    password text NOT NULL
);
CREATE UNIQUE INDEX ON store ((true));
"""


def upgrade() -> None:
    op.execute(TABLES)
    store_id = secrets.token_hex(8)
    row = io.StringIO(f"{store_id}\taftercast_reader_{store_id}\t{secrets.token_hex(24)}\n")
    # Unlike an INSERT, this puts the password in no statement that the server might log.
    op.get_bind().connection.cursor().copy_expert("COPY store FROM STDIN", row)
