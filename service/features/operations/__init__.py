"""Running the service: jobs, keys, webhooks, replays and reports."""
