"""Every setting, read once from the VIAGER_* environment variables. docs/settings.md describes them."""

import os
from functools import cache
from pathlib import Path
from typing import Literal

from pydantic import Field, field_validator
from pydantic_settings import BaseSettings, SettingsConfigDict

MEGABYTE = 1_000_000


class Settings(BaseSettings):
    model_config = SettingsConfigDict(
        env_prefix="VIAGER_", env_ignore_empty=True, frozen=True, hide_input_in_errors=True, allow_inf_nan=False
    )

    data_dir: Path = Path("data")
    database_url: str | None = Field(None, repr=False)
    broker_url: str | None = Field(None, repr=False)
    job_processes: int = Field(min(os.cpu_count() or 1, 4), ge=0, le=256)
    lease_seconds: float = Field(20, ge=0.5, le=3600)
    max_attempts: int = Field(4, ge=1, le=100)
    keep_jobs_days: float | None = Field(None, gt=0, le=36_500)
    log_level: Literal["debug", "info", "warning", "error"] = "info"

    max_upload_mb: float = Field(256, gt=0, le=900)
    max_json_mb: float = Field(32, gt=0, le=900)
    max_queued_jobs: int = Field(2000, ge=1)
    max_requests_per_second: float = Field(5000, ge=0)

    @field_validator("database_url")
    @classmethod
    def _name_the_driver(cls, url: str | None) -> str | None:
        if url is None or url.startswith("sqlite:///"):
            return url
        scheme, _, rest = url.partition("://")
        if scheme not in ("postgresql", "postgres", "postgresql+psycopg"):
            raise ValueError("must start with postgresql://")
        return f"postgresql+psycopg://{rest}"

    @field_validator("broker_url")
    @classmethod
    def _is_redis(cls, url: str | None) -> str | None:
        if url is not None and not url.startswith(("redis://", "rediss://")):
            raise ValueError("must start with redis:// or rediss://")
        return url


@cache
def settings() -> Settings:
    return Settings()
