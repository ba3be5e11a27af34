"""The processes that run jobs: local ones, and Celery's. Both only call `service.jobs.runner.drain`."""

# Jobs yield the processor to the API, so that a long valuation does not slow quotes.
NICENESS = 10
