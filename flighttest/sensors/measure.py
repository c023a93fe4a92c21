"""From a flight's truth to its measured log."""

import numpy as np
import pandas as pd

from flighttest.logs.log import CIRCULAR, Accuracy, Log
from flighttest.physics import airdata, frames, geodesy
from flighttest.physics.randomness import stream
from flighttest.physics.units import Array
from flighttest.sensors.channel import Channel
from flighttest.sensors.pitot import Pitot, impact_at_probe_pa
from flighttest.sensors.suite import GpsFaults, Sensors


def measure(truth: pd.DataFrame, sensors: Sensors, pitot: Pitot, seed: int) -> Log:
    """The log from time zero on. Each column has its own random stream."""
    truth_time = truth["time_s"].to_numpy()
    time = np.arange(int(truth_time[-1] * sensors.rate_hz + 1e-6) + 1) / sensors.rate_hz
    columns: dict[str, Array] = {"time_s": time}
    accuracy: dict[str, Accuracy] = {}
    for name, (channel, ideal) in _ideal_readings(truth, sensors, pitot, seed).items():
        source = np.unwrap(ideal) if name in CIRCULAR else ideal
        reading = channel.delayed(time, truth_time, source) + channel.errors(len(time), stream(seed, name))
        columns[name] = channel.rounded(reading % (2 * np.pi) if name == "heading_rad" else reading)
        accuracy[name] = channel.accuracy
    columns["heading_rad"] %= 2 * np.pi
    columns["roll_rad"] = frames.wrap_rad(columns["roll_rad"])
    _spoil_gps(columns, sensors.gps, seed)

    # So far north_m and east_m hold the position error alone.
    lat, lon = (
        sensors.position.delayed(time, truth_time, np.unwrap(np.radians(truth[name].to_numpy())))
        for name in ("lat_deg", "lon_deg")
    )
    per_lat, per_lon = geodesy.metres_per_radian(lat, 0.0)
    columns["lat_deg"] = np.degrees(lat + columns.pop("north_m") / per_lat)
    columns["lon_deg"] = np.degrees(frames.wrap_rad(lon + columns.pop("east_m") / per_lon))
    columns["elevator_rad"] = np.interp(time, truth_time, truth["elevator_rad"])
    table = pd.DataFrame({name: values for name, values in columns.items() if name not in sensors.omit})
    recovery_factor = 1.0 if sensors.recovery_factor is None else sensors.recovery_factor
    return Log(table, accuracy=accuracy, recovery_factor=recovery_factor)


def fault_columns(truth: pd.DataFrame, sensors: Sensors, pitot: Pitot, seed: int) -> dict[str, Array]:
    """For scoring: `pitot_faulty` (0 or 1), and `airspeed_fault_mps`, which the fault adds to the indicated speed."""
    time, fault = truth["time_s"].to_numpy(), sensors.pitot_fault
    healthy_pa, static_pa = _healthy_pressures_pa(truth, pitot)
    faulty_pa = fault.impact_pa(time, healthy_pa, static_pa, seed)
    return {
        "pitot_faulty": fault.acts(time - fault.start_s(time[-1], seed)).astype(float),
        "airspeed_fault_mps": airdata.calibrated_speed_mps(faulty_pa) - airdata.calibrated_speed_mps(healthy_pa),
    }


def _healthy_pressures_pa(truth: pd.DataFrame, pitot: Pitot) -> tuple[Array, Array]:
    mach, beta_rad, static_pa = (truth[name].to_numpy() for name in ("mach", "beta_rad", "static_pressure_pa"))
    return pitot.pressures_pa(impact_at_probe_pa(mach, beta_rad, static_pa), static_pa)


def _ideal_readings(truth: pd.DataFrame, sensors: Sensors, pitot: Pitot, seed: int) -> dict[str, tuple[Channel, Array]]:
    """By column: its channel, and what that channel would read if it were perfect."""
    true = {str(name): column.to_numpy() for name, column in truth.items()}
    temperature_k = true["temperature_k"]
    impact_pa, static_pa = _healthy_pressures_pa(truth, pitot)
    impact_pa = sensors.pitot_fault.impact_pa(true["time_s"], impact_pa, static_pa, seed)
    direct = {
        "altitude_m": sensors.altitude,
        "v_north_mps": sensors.velocity,
        "v_east_mps": sensors.velocity,
        "v_down_mps": sensors.climb_rate,
        "pitch_rad": sensors.pitch,
        "roll_rad": sensors.roll,
        "alpha_rad": sensors.alpha,
        "beta_rad": sensors.beta,
        "roll_rate_radps": sensors.body_rate,
        "pitch_rate_radps": sensors.body_rate,
        "yaw_rate_radps": sensors.body_rate,
    }
    readings: dict[str, tuple[Channel, Array]] = {name: (channel, true[name]) for name, channel in direct.items()}
    heading = true["heading_rad"]
    readings["heading_rad"] = (sensors.heading, heading + sensors.compass.error_rad(heading, seed))
    readings["north_m"] = readings["east_m"] = (sensors.position, np.zeros(len(truth)))
    readings["impact_pressure_pa"] = (sensors.impact_pressure, impact_pa)
    readings["static_pressure_pa"] = (sensors.static_pressure, static_pa)
    if sensors.recovery_factor is None:
        readings["temperature_k"] = (sensors.temperature, temperature_k)
    else:
        probe_k = temperature_k * airdata.ram_rise(true["mach"], sensors.recovery_factor)
        readings["total_temperature_k"] = (sensors.temperature, probe_k)
    if sensors.airspeed is not None:
        readings["tas_mps"] = (sensors.airspeed, airdata.true_speed_mps(impact_pa, static_pa, temperature_k))
    for axis, values in zip(("north", "east", "down"), acceleration_ned_mps2(truth).T, strict=True):
        readings[f"a_{axis}_mps2"] = (sensors.acceleration, values)
    return readings


def acceleration_ned_mps2(truth: pd.DataFrame) -> Array:
    """Shape (n, 3). JSBSim gives the derivative in the turning body axes."""
    to_ned = frames.body_to_ned(truth["roll_rad"], truth["pitch_rad"], truth["heading_rad"])
    rates = frames.rotate(to_ned, truth[["roll_rate_radps", "pitch_rate_radps", "yaw_rate_radps"]])
    velocity = truth[["v_north_mps", "v_east_mps", "v_down_mps"]].to_numpy()
    return frames.rotate(to_ned, truth[["u_dot_mps2", "v_dot_mps2", "w_dot_mps2"]]) + np.cross(rates, velocity)


def _spoil_gps(columns: dict[str, Array], faults: GpsFaults, seed: int) -> None:
    time = columns["time_s"]
    rng = stream(seed, "gps faults")
    wild = rng.random(len(time)) < faults.outlier_fraction
    lost = (time >= faults.gap_start_s) & (time < faults.gap_start_s + faults.gap_duration_s)
    for name in ("north_m", "east_m", "altitude_m", "v_north_mps", "v_east_mps", "v_down_mps"):
        sigma = faults.outlier_velocity_mps if name.startswith("v_") else faults.outlier_position_m
        columns[name][wild] += sigma * rng.standard_normal(wild.sum())
        columns[name][lost] = np.nan
