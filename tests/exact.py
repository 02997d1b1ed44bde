"""The circuits in mpmath, by bisection on their defining equations. It shares nothing with jaxpv."""

import mpmath
from mpmath import mpf

DIGITS = 40


def bisect(falling, low, high):
    while falling(low) < 0:
        low = 2 * low - high
    while falling(high) > 0:
        high = 2 * high - low
    for _ in range(110):
        middle = (low + high) / 2
        low, high = (middle, high) if falling(middle) > 0 else (low, middle)
    return (low + high) / 2


class ParallelDiodes:
    """Any number of diodes, as (saturation current, thermal voltage), beside a source and a shunt."""

    def __init__(self, photocurrent, diodes, series, shunt):
        self.photocurrent, self.series, self.shunt = mpf(photocurrent), mpf(series), mpf(shunt)
        self.diodes = [(mpf(saturation), mpf(thermal)) for saturation, thermal in diodes]
        self.unit = self.diodes[0][1]

    def flow(self, junction):
        diodes = sum(saturation * mpmath.expm1(junction / thermal) for saturation, thermal in self.diodes)
        return self.photocurrent - diodes - junction / self.shunt

    @mpmath.workdps(DIGITS)
    def current(self, voltage):
        junction = bisect(lambda u: mpf(voltage) + self.series * self.flow(u) - u, -self.unit, self.unit)
        return float(self.flow(junction))

    @mpmath.workdps(DIGITS)
    def voltage(self, current):
        junction = bisect(lambda u: self.flow(u) - mpf(current), -self.unit, self.unit)
        return float(junction - self.series * mpf(current))

    @mpmath.workdps(DIGITS)
    def key_points(self):
        def power_slope(u):
            conductance = 1 / self.shunt + sum(i0 / a * mpmath.exp(u / a) for i0, a in self.diodes)
            return self.flow(u) * (1 + 2 * self.series * conductance) - u * conductance

        i_sc, v_oc = self.current(0), self.voltage(0)
        junction = bisect(power_slope, mpf(0), mpf(v_oc))
        i_mp, v_mp = float(self.flow(junction)), float(junction - self.series * self.flow(junction))
        return i_sc, v_oc, i_mp, v_mp, i_mp * v_mp, i_mp * v_mp / (i_sc * v_oc)


def single_diode(photocurrent, saturation, series, shunt, thermal):
    return ParallelDiodes(photocurrent, [(saturation, thermal)], series, shunt)


class OpposedDiodes:
    """V(I) from each junction's own equation."""

    def __init__(self, photocurrent, first, second, series, shunt_1, shunt_2, thermal_1, thermal_2):
        self.cell = ParallelDiodes(photocurrent, [(first, thermal_1)], series, shunt_1)
        self.contact = ParallelDiodes(0, [(second, thermal_2)], 0, shunt_2)

    def voltage(self, current):
        return self.cell.voltage(current) - self.contact.voltage(-current)

    @mpmath.workdps(DIGITS)
    def current(self, voltage):
        def mismatch(contact):
            current = -self.contact.flow(contact)
            return self.cell.flow(mpf(voltage) + contact + current * self.cell.series) - current

        return float(-self.contact.flow(bisect(mismatch, -self.contact.unit, self.contact.unit)))
