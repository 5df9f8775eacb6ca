"""Run by `vwait migrate`, which holds the lock and owns the transaction."""

from alembic import context

from vwait.store.tables import metadata

context.configure(
    connection=context.config.attributes["connection"],
    target_metadata=metadata,
    render_as_batch=True,
    transactional_ddl=True,
)
with context.begin_transaction():
    context.run_migrations()
