"""Garmin G1000, NXi and TXi: a line on the airframe, a line of units, a line of names."""

from flighttest.logs.formats.recording import AVIONICS_ACCURACY, North, Recording
from flighttest.logs.formats.source import Source
from flighttest.logs.formats.text.columns import by_table, read_recording, with_conventions
from flighttest.logs.formats.text.sheet import Sheet, find_sheet
from flighttest.logs.formats.text.units import squash

NAMES = {
    "Lcl Date": ("date", ""),
    "Lcl Time": ("clock", ""),
    "UTCOfst": ("utc_offset", ""),
    "UTC Date": ("date", ""),
    "UTC Time": ("clock", ""),
    "Latitude": ("lat_deg", "deg"),
    "Longitude": ("lon_deg", "deg"),
    "AltMSL": ("altitude_m", "ft"),
    "AltGPS": ("altitude_m", "ft"),
    "AltP": ("pressure_altitude_m", "ft"),
    "AltB": ("baro_altitude_m", "ft"),
    "AltInd": ("baro_altitude_m", "ft"),
    "BaroA": ("altimeter_setting_pa", "inHg"),
    "Baro": ("altimeter_setting_pa", "inHg"),
    "OAT": ("temperature_k", "C"),
    "IAS": ("ias_mps", "kt"),
    "TAS": ("tas_mps", "kt"),
    "GndSpd": ("ground_speed_mps", "kt"),
    "GPSVelU": ("climb_mps", "m/s"),
    "VSpdG": ("climb_mps", "ft/min"),
    "VSpd": ("climb_mps", "ft/min"),
    "Pitch": ("pitch_rad", "deg"),
    "Roll": ("roll_rad", "deg"),
    "HDG": ("heading_rad", "deg"),
    "TRK": ("track_rad", "deg"),
    "MagVar": ("variation_rad", "deg"),
    "WndSpd": ("wind_speed_mps", "kt"),
    "WndDr": ("wind_from_rad", "deg"),
}
_KNOWN = {squash(name) for name in NAMES}


def garmin_sheet(source: Source) -> Sheet | None:
    if not any(key in squash(line[:200]) for line in source.lines[:20] for key in ("lcltime", "airframeinfo")):
        return None
    return find_sheet(source, lambda name: squash(name) in _KNOWN, least=5)


def read_garmin(source: Source, *, track: North, west_positive: bool) -> Recording:
    sheet = garmin_sheet(source)
    assert sheet is not None
    columns = with_conventions(
        by_table(sheet, NAMES), west_positive, heading_rad="magnetic", track_rad=track, wind_from_rad="true"
    )
    recording = read_recording(sheet, columns)
    recording.accuracy, recording.fixed_units, recording.slowest_flight_mps = dict(AVIONICS_ACCURACY), True, 12.0
    return recording


def recognises(source: Source) -> bool:
    return garmin_sheet(source) is not None


def read(source: Source) -> Recording:
    return read_garmin(source, track="magnetic", west_positive=False)
