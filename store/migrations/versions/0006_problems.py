"""What runs and feeds went wrong, and which alerts are open."""

revision = "0006"
down_revision = "0005"


def upgrade() -> None:
    pass
