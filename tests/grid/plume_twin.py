"""The plume of docs/method.md, written plainly. Distances are metres and speeds km/h."""

import numpy as np
import shapely


def sectors_of(speed, direction):
    """The share of hours, and their mean speed, blowing towards each sector from north on."""
    towards = np.round(direction / 22.5 + 8) % 16
    hours = np.array([np.where(speed == 0, 1 / 16, towards == n) for n in range(16)])
    return hours.mean(axis=1), hours @ speed / np.maximum(hours.sum(axis=1), 1e-300)


def plume(offsets, kg=1.0, height=0.0, half_life=np.inf, rose=None, wind=None, reach=30_000):
    """µg/m³ at offsets east and north of a source. `wind` is a speed, and whence it blows."""
    d, bearing = np.hypot(*offsets.T), np.degrees(np.arctan2(*offsets.T))
    rho = np.sqrt(d**2 + 700**2)
    sigma = 0.06 * rho / np.sqrt(1 + 0.0015 * rho)
    q = kg * 1e9 / (365.25 * 24 * 3600)

    def sector(f, speed):
        u = max(speed / 3.6, 1)
        lost = np.exp(-(height**2) / (2 * sigma**2)) * 0.5 ** (rho / u / half_life)
        return q * f * np.sqrt(2 / np.pi) * lost / (u * sigma * rho * 2 * np.pi / 16)

    if rose is not None:
        total = 0
        for n, (f, speed) in enumerate(zip(*rose, strict=True)):
            apart = np.abs((bearing - 22.5 * n + 180) % 360 - 180)
            total += sector(f, speed) * np.where(d < 1, 1 / 16, np.maximum(1 - apart / 22.5, 0))
    elif wind is not None:
        lobe = np.where(d < 1, 0, 0.6 * np.cos(np.radians(bearing - wind[1] - 180)))
        total = sector((1 + lobe) / 16, wind[0])
    else:
        total = sector(1 / 16, 4 * 3.6)
    return total * (d <= reach)


def evenly(shape, step):
    """Points that stand for equal parts of a shape."""
    if shapely.get_dimensions(shape) == 0:
        return shapely.get_coordinates(shape)
    if shapely.get_dimensions(shape) == 1:
        count = int(shape.length / step)
        shares = (np.arange(count) + 0.5) / count
        return shapely.get_coordinates(
            shapely.line_interpolate_point(shape, shares, normalized=True)
        )
    west, south, east, north = shape.bounds
    xy = np.mgrid[west + step / 2 : east : step, south + step / 2 : north : step].reshape(2, -1).T
    return xy[shapely.contains_xy(shape, xy)]
