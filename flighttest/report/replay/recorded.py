"""The track of a real flight, with the wind that was estimated along it."""

from flighttest.reduction.wind import FlightWind
from flighttest.report.replay.track import WIND, Track, on_earth
from flighttest.report.run.events import Event


def flight_track(wind: FlightWind) -> Track | None:
    """None if the log has no positions."""
    table = wind.table.filter(["time_s", "lat_deg", "lon_deg", "altitude_m", *WIND])
    if not {"lat_deg", "lon_deg"} <= set(table):
        return None
    if "altitude_m" in table and table["altitude_m"].notna().any():
        table = table.assign(altitude_m=table["altitude_m"].interpolate(limit_direction="both"))
    else:
        table = table.drop(columns="altitude_m", errors="ignore")
    if len(table := on_earth(table)) < 2:
        return None
    alarms = tuple(Event(alarm.time_s, "alarm", alarm.cause) for alarm in wind.alarms)
    return Track(f"Flight {wind.flight.number}", "", table, alarms, wind.notes, wind.flight.epoch)
