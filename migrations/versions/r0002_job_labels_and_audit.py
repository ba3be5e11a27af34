"""What a list shows of each job, the audit trail, a key's bases, skipped runs, and the workers' signs of life."""

import sqlalchemy as sa
from alembic import op

revision = "0002"
down_revision = "0001"

JOB_FILTERS = ("name", "portfolio_id", "portfolio_name", "basis_id", "basis_name")


def upgrade() -> None:
    # `viager serve` fills these in for older jobs when it starts.
    for column in (*JOB_FILTERS, "label"):
        op.add_column("jobs", sa.Column(column, sa.Text))
    for column in JOB_FILTERS:
        op.create_index(f"jobs_by_{column}", "jobs", [column, "serial"])

    op.add_column("job_records", sa.Column("submitted", sa.Text))
    op.add_column("keys", sa.Column("bases", sa.Text))
    op.add_column("schedule_runs", sa.Column("skipped", sa.Boolean))

    op.create_table(
        "audit",
        sa.Column("serial", sa.BigInteger().with_variant(sa.Integer(), "sqlite"), primary_key=True),
        sa.Column("at", sa.DateTime(timezone=True), nullable=False),
        sa.Column("key_id", sa.Text),
        sa.Column("action", sa.Text, nullable=False),
        sa.Column("subject", sa.Text, nullable=False),
    )
    for column in ("key_id", "action", "subject"):
        op.create_index(f"audit_by_{column}", "audit", [column, "serial"])

    op.create_table(
        "vital_signs",
        sa.Column("name", sa.Text, primary_key=True),
        sa.Column("seen", sa.Double, nullable=False),
    )

    # The references of firm quotes that have been deleted. They may name a customer.
    op.execute(
        "DELETE FROM names WHERE kind = 'quote' "
        "AND NOT EXISTS (SELECT 1 FROM things WHERE things.kind = 'quote' AND things.name = names.name)"
    )
