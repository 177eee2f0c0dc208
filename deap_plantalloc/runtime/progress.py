"""Progress on standard error, in terminals and notebooks alike."""

from typing import Any


def progress_bar(
    description: str, unit: str, total: int | None, initial: int = 0, *, shown: bool = True
) -> Any:
    """A text bar, which needs no notebook widgets. It shows only once there is a wait."""
    from tqdm import tqdm

    return tqdm(
        desc=description,
        unit=f" {unit}",
        total=total,
        initial=initial,
        delay=0.5,
        leave=False,
        disable=not shown,
    )
