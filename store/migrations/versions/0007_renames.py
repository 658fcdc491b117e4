"""The former names of stations and members, under which old files still give them."""

from alembic import op

revision = "0007"
down_revision = "0006"


def upgrade() -> None:
    op.execute("""
        -- `variable` is that of a member, and empty for a station.
        CREATE TABLE renames (
            variable text,
            old text,
            new text NOT NULL,
            renamed_at timestamptz NOT NULL DEFAULT now(),
            PRIMARY KEY (variable, old)
        )
    """)
