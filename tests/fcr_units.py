"""The reference units for the Nordic FCR tests, and a plant that holds one device."""

import lfcdesign as lfc

U1 = lfc.HydroPidUnit(droop="4 %", kp=5, ki=5 / 12, servo_time=0.2, water_time=1.2, opening=0.8)
U2 = U1.replace(ki=0.15)
U3 = U1.replace(kp=10, ki=2.5)
U4 = U3.replace(water_time=1.8)


def alone(device, nominal="50 Hz"):
    area = lfc.Area(inertia="5 s", **{device.TABLE: {"own": device}})
    return lfc.Plant(nominal_frequency=nominal, base_power="100 MW", areas={"grid": area})


def prequalified(device, **keys):
    return lfc.fcr(alone(device), **keys).to_dict()["fcr"]


def values(product, *rules):
    return [product["checks"][rule]["value"] for rule in rules]
