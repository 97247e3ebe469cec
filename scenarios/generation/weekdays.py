"""The days of the week as the day-ahead price knows them: a public holiday is a Sunday."""

import numpy as np

from scenarios.history.information import InformationSet
from vpp.countries import NO_COUNTRY, country_of, public_holidays
from vpp.series import Array, Mask
from vpp.timegrid import TimeGrid

MONDAY, SATURDAY, SUNDAY = 0, 5, 6


def weekdays(info: InformationSet) -> Array:
    """Give each period's day of the week, from 0 for Monday."""
    # 1 January 1970 was a Thursday.
    return (info.hours // 24 + 3) % 7


def on_holiday(info: InformationSet) -> Mask:
    """Mark the periods of the public holidays that are no Sundays."""
    years = range(info.starts[0].year - 1, info.starts[-1].year + 2)
    country = _country(info.time)
    dates = [day for year in years for day in public_holidays(country, year)] if country else []
    listed = np.isin(info.hours // 24, np.array(dates, "datetime64[D]").astype(float))
    marked: Mask = listed & (weekdays(info) != SUNDAY)
    return marked


def holiday_note(time: TimeGrid) -> str:
    """Say which public holidays are known."""
    country = _country(time)
    if time.country:
        return f" Public holidays are those of {country}." if country else " It knows no public holidays."
    if country:
        return f" Public holidays are those of {country}, going by time.zone. For others, set time.country."
    return (
        f' It knows no public holidays, because {time.zone} does not tell the country. Set time.country, such as "DE".'
    )


def _country(time: TimeGrid) -> str | None:
    return None if time.country == NO_COUNTRY else time.country or country_of(time.zone)
