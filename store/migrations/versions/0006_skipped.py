"""The stations whose rows were skipped in a delivery, because they were not listed."""

from alembic import op

revision = "0006"
down_revision = "0005"


def upgrade() -> None:
    op.execute("""
        CREATE TABLE skipped (
            variable text,
            key text,
            unlisted text,
            skipped_at timestamptz NOT NULL DEFAULT now(),
            PRIMARY KEY (variable, key, unlisted)
        )
    """)
