"""A lidar's receiver: the Doppler spectrum of each range bin, summed over a scan's pulses, and the fit to its peak."""

from dataclasses import dataclass

import numpy as np

from flighttest.physics.units import Array

_WIDTH_BINS = 0.55  # sigma of the Gaussian line that stands for the pulse and the gate's window together
_DETECTION_SIGMAS = 2.5  # a lower peak is a dropout; noise alone passes this in about one bin of six
_FITTED = np.arange(-2, 3)  # the bins about the peak that the fit uses
_STRONG_SIGMAS, _STRONG_WIDTH = 100.0, 7  # a line this far above the noise shows in its two largest values for sure
_RESOLUTION_MPS = 1 / 256


@dataclass(frozen=True)
class Receiver:
    bins: int
    bin_mps: float
    pulses: int

    def read(self, speed_mps: Array, snr: Array, still_air_mps: Array, rng: np.random.Generator) -> dict[str, Array]:
        """The scans table's measured columns for true speeds of shape (scan, beam, range).

        The band is centred on `still_air_mps`, shape (scan, beam). A NaN speed gives noise alone.
        """
        first = np.round(still_air_mps / self.bin_mps)[..., None] - self.bins // 2
        centre = speed_mps / self.bin_mps - first
        # Noise cannot outgrow a strong line, so then only the values about it are drawn.
        width = _STRONG_WIDTH if self._heights(snr).min() * np.sqrt(self.pulses) > _STRONG_SIGMAS else self.bins
        lowest = np.clip(np.round(np.nan_to_num(centre)) - width // 2, 0, self.bins - width).astype(int)
        spectra = self.spectra(centre - lowest, snr, rng, width)
        peak = spectra.argmax(axis=-1)
        near = np.take_along_axis(spectra, (peak[..., None] + _FITTED) % width, axis=-1)
        # In logarithms, so that the strongest few ranges do not outvote the rest.
        places = (np.arange(first.size) * self.bins).reshape(first.shape) + lowest
        sums = np.bincount(
            (places[..., None] + np.arange(width)).ravel(), np.log(spectra).ravel(), first.size * self.bins
        )
        average = sums.reshape(*first.shape, self.bins).argmax(axis=-1)
        np.put_along_axis(spectra, peak[..., None], 0, axis=-1)
        peak, second = lowest + peak, lowest + spectra.argmax(axis=-1)
        detected = near[..., 2] > 1 + _DETECTION_SIGMAS / np.sqrt(self.pulses)
        offset, sigma = np.full((2, *peak.shape), np.nan)
        offset[detected], sigma[detected] = self._fit(np.ascontiguousarray(near[detected].T))
        speed = (first + peak + offset) * self.bin_mps
        return {
            "line_of_sight_mps": (np.round(speed / _RESOLUTION_MPS) * _RESOLUTION_MPS).astype(np.float32),
            "sigma_mps": np.exp(np.round(np.log(sigma * self.bin_mps), 1)).astype(np.float32),  # in steps of 10%
            "peak_bin": (first + peak).astype(np.int16),
            "second_bin": (first + second).astype(np.int16),
            "average_bin": np.broadcast_to(first + average, peak.shape).astype(np.int16),
        }

    def spectra(self, centre_bins: Array, snr: Array, rng: np.random.Generator, width: int | None = None) -> Array:
        """Power over the noise floor, shape (..., bins). A mean of exponential powers has a gamma distribution."""
        apart = (
            np.arange(width or self.bins, dtype=np.float32)
            - np.nan_to_num(centre_bins, nan=1e3).astype("f4")[..., None]
        )
        height = self._heights(snr).astype(np.float32)[:, None]
        mean = 1 + height * np.exp(np.maximum(apart**2 / (-2 * _WIDTH_BINS**2), -60))
        return mean * rng.standard_gamma(self.pulses, mean.shape, dtype=np.float32) / self.pulses

    def _heights(self, snr: Array) -> Array:
        """Of the line, over the noise floor."""
        return snr * self.bins / (_WIDTH_BINS * np.sqrt(2 * np.pi))

    def _fit(self, power: Array) -> tuple[Array, Array]:
        """The line's centre and its sigma, in bins from the peak, by Fisher scoring. `power` has shape (5, n)."""
        bins = _FITTED.astype(np.float32)[:, None]
        signal = np.maximum(power[1:4] - 1, 0)
        centre = (signal[2] - signal[0]) / signal.sum(axis=0)
        height = signal[1] * np.exp(centre**2 / (2 * _WIDTH_BINS**2))
        for _ in range(3):
            line = height * np.exp((bins - centre) ** 2 / (-2 * _WIDTH_BINS**2))
            misfit = power / (1 + line) - 1
            by_height = line / (1 + line)
            by_centre = by_height * (bins - centre) / _WIDTH_BINS**2
            hh, hc, cc = (by_height**2).sum(0), (by_height * by_centre).sum(0), (by_centre**2).sum(0)
            h, c, determinant = (by_height * misfit).sum(0), (by_centre * misfit).sum(0), hh * cc - hc**2
            height = height * np.exp(np.clip((cc * h - hc * c) / determinant, -0.5, 0.5))
            centre = np.clip(centre + (hh * c - hc * h) / determinant, -0.8, 0.8)
        return centre, np.sqrt(hh / determinant / self.pulses)
