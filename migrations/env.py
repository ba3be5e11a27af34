"""Alembic's entry point. `viager migrate` supplies the connection, already locked and in a transaction."""

from alembic import context

from service.storage.tables import Base

context.configure(connection=context.config.attributes["connection"], target_metadata=Base.metadata)
context.run_migrations()
