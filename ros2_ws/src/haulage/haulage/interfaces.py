"""The classes that a plug-in extends, and the types of their arguments and results."""

from haulage.dispatch.policy import DispatchPolicy, DispatchState
from haulage.driving.driver import Driver
from haulage.driving.route_progress import RouteProgress
from haulage.messages import DriveCommand, Motion
from haulage.messages.driving import Chassis
from haulage.traffic.scheduler import Scheduler, WaitingTruck
from haulage.vehicle.interface import VehicleHost, VehicleInterface, VehicleReading

__all__ = ["DispatchPolicy", "Driver", "Scheduler", "VehicleInterface"]
__all__ += ["DispatchState", "DriveCommand", "Motion", "RouteProgress", "WaitingTruck"]
__all__ += ["Chassis", "VehicleHost", "VehicleReading"]
