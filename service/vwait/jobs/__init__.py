"""Background work. The only code that knows the job engine, DBOS."""
