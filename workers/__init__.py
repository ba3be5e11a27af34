"""The job process, and the Celery worker that keeps several of them busy."""
