"""These settings change how a run happens, and never its results. docs/configuration.md explains each key."""

from typing import Annotated, Literal

from pydantic import AfterValidator, Field, NonNegativeInt, PositiveInt

from esgflow.config._base import Seconds, Section, Share, TimeZone


def _check_webhook(address: str) -> str:
    if not address.startswith(("http://", "https://", "${")):
        raise ValueError("it must start with http:// or https://, or be ${NAME} for an environment variable")
    return address


class Operations(Section):
    """The [operations] section sets the schedule, retries, alerts, waits, and how long files are kept."""

    cron: str = "30 18 * * 1-5"
    time_zone: TimeZone = "America/New_York"
    calendar: str = "XNYS"
    catch_up_days: NonNegativeInt = 30
    retries: Annotated[int, Field(ge=0, le=1000)] = 3
    retry_seconds: Seconds = 2
    webhook: Annotated[str, AfterValidator(_check_webhook)] | None = None
    webhook_format: Literal["json", "slack", "teams", "google_chat"] | None = None
    max_loss_share: Share = 0.2
    stage_limit_minutes: Annotated[float, Field(gt=0, le=1e6)] = 180
    worker_wait_seconds: Seconds = 300
    lock_wait_seconds: Seconds = 600
    publish_seconds: Seconds = 30
    grace_hours: Annotated[float, Field(ge=0, le=1e7)] = 48
    keep_reports: PositiveInt = 30
