"""Devices with known parameters, and their curves by pvlib."""

import numpy as np
import pvlib

CELL = {
    "photocurrent": 0.76,
    "saturation_current": 3.2e-7,
    "resistance_series": 0.036,
    "resistance_shunt": 53.7,
    "nNsVth": 0.039,
}
KT_25 = 0.025692579121085846


def cell_curve(points=60, noise=0.0, seed=0, low=-0.1, high=0.6, repeats=None, **changes):
    voltage = np.linspace(low, high, points)
    errors = np.random.default_rng(seed).standard_normal(points if repeats is None else (repeats, points))
    return voltage, pvlib.pvsystem.i_from_v(voltage, **{**CELL, **changes}) + noise * errors


def values(model):
    return np.stack(list(model.to_dict().values()), axis=-1)


PAN = """\
PVObject_=pvModule
  Version=7.2

  PVObject_Commercial=pvCommercial
    Manufacturer=Müller Solar
    Model=M-400
    Width=1.134
  End of PVObject pvCommercial

  Technol=mtSiMono
  NCelS=54
  GRef=1000
  TRef=25.0
  Isc=13.700
  Voc=37.10
  Imp=12.960
  Vmp=30.90
  muISC=6.60
  RShunt=250
  Rp_0=1000
  Rp_Exp=5.50
  RSerie=0.150
  Gamma=1.020
  muGamma=-0.0003

  PVObject_IAM=pvIAM
    IAMMode=Ashrae
    B0=0.050
  End of PVObject pvIAM
End of PVObject pvModule
"""
