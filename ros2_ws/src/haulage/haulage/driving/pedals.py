"""Conversion between pedal commands and acceleration in the direction of the gear."""

from haulage.messages import DriveCommand, Motion
from haulage.site.truck import GRAVITY_MPS2, TruckModel

STANDSTILL_MPS = 0.05


def pedals(
    model: TruckModel, motion: Motion, gear: float, steering_rad: float, wanted_mps2: float
) -> DriveCommand:
    """The retarder does all the braking that it can, and the mechanical brake the rest."""
    reverse = bool(gear < 0)
    force_n = float(model.mass_kg(motion.payload_t) * (wanted_mps2 + _drag(model, motion, gear)))
    if force_n >= 0:
        throttle = min(force_n / model.traction_n(motion.speed_mps), 1.0)
        rolling_back = gear * motion.speed_mps < -STANDSTILL_MPS
        return DriveCommand(steering_rad, throttle, 0.0, float(rolling_back), reverse)
    available_n = model.retarder_n(motion.speed_mps)
    retarder_n = min(-force_n, available_n)
    brake = min((-force_n - retarder_n) / (1000 * model.brake_kn), 1.0)
    retarder = retarder_n / available_n if available_n else 0.0
    return DriveCommand(steering_rad, 0.0, retarder, brake, reverse)


def acceleration_mps2(model: TruckModel, motion: Motion, command: DriveCommand) -> float:
    """Return a rolling truck's acceleration under a command, once the actuators have settled."""
    force_n = command.throttle * model.traction_n(motion.speed_mps)
    force_n -= command.retarder * model.retarder_n(motion.speed_mps)
    force_n -= command.brake * 1000 * model.brake_kn
    gear = -1.0 if command.reverse else 1.0
    return force_n / model.mass_kg(motion.payload_t) - _drag(model, motion, gear)


def _drag(model: TruckModel, motion: Motion, gear: float) -> float:
    return GRAVITY_MPS2 * (gear * motion.grade + model.rolling_resistance)
