"""Any Python driver object, such as one of pymeasure's, in a role. Untried on hardware."""

import math
import time
from collections.abc import Callable
from typing import Annotated, Any, Self, TypeVar

from pydantic import AfterValidator, Field, model_validator

from hotbed.core.settings import Duration, Pressure, Temperature
from hotbed.core.units import show_temperature
from hotbed.devices.drivers.base import Demands, DriverContext, DriverSettings, Setting
from hotbed.devices.drivers.gauges import GaugeTable
from hotbed.devices.drivers.transport import objects
from hotbed.devices.drivers.transport.objects import Action, Borrowed, Getter, Setter
from hotbed.devices.drivers.transport.scale import PressureUnit, Scale, TemperatureUnit
from hotbed.devices.errors import InstrumentError

T = TypeVar("T")
State = bool | int | float | str

_ROUNDING_K = 0.056
_AGAIN_S = 0.1


def _check_class(text: str) -> str:
    if not objects.is_reference(text):
        raise ValueError(f'{text!r} is not "package.module:Class" or "FILE.py:Class"')
    return text


class _ObjectSettings(DriverSettings):
    factory: Annotated[str, AfterValidator(_check_class), Field(alias="class")]
    arguments: tuple[Any, ...] = ()
    keywords: dict[str, Any] = Field(default_factory=dict)
    close: Action | None = None
    timeout: Annotated[Duration, Field(gt=0, le=600)] = 10.0
    retries: Annotated[int, Field(ge=0, le=50)] = 2

    def address(self) -> str:
        """An argument that is text is most likely the port."""
        given = (*self.arguments, *self.keywords.values())
        return next((each for each in given if isinstance(each, str)), self.factory)


class _Members:
    """One role's use of an object, which roles with the same class and arguments share."""

    def __init__(self, settings: _ObjectSettings, context: DriverContext) -> None:
        def make() -> Any:
            factory = objects.resolve(settings.factory, context)
            return factory(*settings.arguments, **settings.keywords)

        key = ("object", settings.factory, repr((settings.arguments, settings.keywords)))
        if key not in context.shared:
            name = f"{settings.factory.rpartition(':')[2]} on {settings.address()}"
            context.shared[key] = Borrowed(name, make)
            context.cleanup.callback(context.shared[key].close, settings.close, settings.timeout)
        self._object: Borrowed = context.shared[key]
        self._settings = settings
        self._last: dict[str, object] = {}

    def read(self, member: str, convert: Callable[[Any], T]) -> T:
        for _ in range(self._settings.retries + 1):
            try:
                found = self._object.use(member, self._settings.timeout)
                self._last[member] = value = convert(found)
            except Exception as error:  # somebody else's code may raise anything
                trouble = f"{type(error).__name__}: {error}"
            else:
                return value
        raise self.failure(member, trouble)

    def do(self, member: str, *value: State) -> None:
        """Sent once."""
        try:
            self._object.use(member, self._settings.timeout, *value)
        except Exception as error:
            raise self.failure(member, f"{type(error).__name__}: {error}") from None

    def confirm(self, member: str, has_taken: Callable[[], bool], trouble: str) -> None:
        deadline = time.monotonic() + self._settings.timeout
        while not has_taken():
            if time.monotonic() > deadline:
                raise self.failure(member, trouble)
            time.sleep(_AGAIN_S)

    def failure(self, member: str, trouble: str) -> InstrumentError:
        last = self._last.get(member, "none yet")
        return InstrumentError(f"{self._object.name}: {member}: {trouble}; last value: {last}")


def _number(found: Any) -> float:
    if not math.isfinite(number := float(found)):
        raise ValueError(f"it reads {number}")
    return number


class PythonGaugeSettings(_ObjectSettings, GaugeTable):
    pressure: Getter
    unit: PressureUnit
    #: For a driver that gives 0 or infinity outside it.
    range: tuple[Pressure, Pressure] | None = None

    @model_validator(mode="after")
    def _rises(self) -> Self:
        if self.range and self.range[0] >= self.range[1]:
            raise ValueError("range: give the lower end first")
        return self

    def connect(self, context: DriverContext) -> "PythonGauge":
        return PythonGauge(self, context)


class PythonGauge:
    def __init__(self, settings: PythonGaugeSettings, context: DriverContext) -> None:
        self._settings, self._members = settings, _Members(settings, context)
        self._scale = Scale.of_pressure(settings.unit, context.ambient_Pa)

    def read_pressure(self) -> float:
        low, high = self._settings.range or (-math.inf, math.inf)
        return self._members.read(
            self._settings.pressure,
            lambda found: _number(min(max(self._scale.to_si(float(found)), low), high)),
        )


class PythonRegulatorSettings(_ObjectSettings):
    setpoint: Setter
    readback: Getter | None = None
    unit: PressureUnit

    def connect(self, context: DriverContext) -> "PythonRegulator":
        return PythonRegulator(self, context)


class PythonRegulator:
    def __init__(self, settings: PythonRegulatorSettings, context: DriverContext) -> None:
        self._settings, self._members = settings, _Members(settings, context)
        self._scale = Scale.of_pressure(settings.unit, context.ambient_Pa)

    def set_pressure(self, pressure_Pa: float) -> None:
        self._members.do(self._settings.setpoint, self._scale.from_si(pressure_Pa))

    def read_pressure(self) -> float | None:
        member = self._settings.readback
        return self._scale.to_si(self._members.read(member, _number)) if member else None


class _OnOffSettings(_ObjectSettings):
    """``state`` is set to ``on`` or ``off``, unless there are calls to ``start`` and ``stop``."""

    state: Getter | None = None
    on: State = True
    off: State = False
    start: Action | None = None
    stop: Action | None = None

    @model_validator(mode="after")
    def _can_switch(self) -> Self:
        if (self.start is None) != (self.stop is None):
            raise ValueError("give both start and stop, or neither")
        if self.state and not self.start and not objects.is_property(self.state):
            raise ValueError("state is no property that can be set, so give start and stop")
        return self


class PythonSwitchSettings(_OnOffSettings):
    state: Getter

    def connect(self, context: DriverContext) -> "PythonSwitch":
        return PythonSwitch(self, _Members(self, context))


class PythonSwitch:
    """Any state but ``off`` counts as on. With none to read, the last order stands for it."""

    def __init__(self, settings: _OnOffSettings, members: _Members) -> None:
        self._settings, self._members, self._ordered = settings, members, False

    def is_on(self) -> bool:
        if (state := self._settings.state) is None:
            return self._ordered
        return bool(self._members.read(state, lambda found: found) != self._settings.off)

    def switch(self, on: bool) -> None:
        settings = self._settings
        if call := settings.start if on else settings.stop:
            self._members.do(call)
        elif settings.state:
            self._members.do(settings.state, settings.on if on else settings.off)
        self._ordered = on
        trouble = f"it did not go {'on' if on else f'to {settings.off!r}'}"
        self._members.confirm(settings.state or "", lambda: self.is_on() == on, trouble)


class PythonBathSettings(_OnOffSettings):
    temperature: Getter
    setpoint: Getter
    #: Where ``setpoint`` is no property that can be set.
    set_setpoint: Setter | None = None
    unit: TemperatureUnit
    #: For a bath that cannot be switched off: where it is left instead.
    idle_setpoint: Temperature | None = None
    #: Words for each alarm, and what is true or non-zero while it stands.
    alarms: dict[str, Getter] = Field(default_factory=dict)

    @model_validator(mode="after")
    def _can_be_set_and_left(self) -> Self:
        if not (self.set_setpoint or objects.is_property(self.setpoint)):
            raise ValueError("setpoint is no property that can be set, so give set_setpoint")
        if not (self.state or self.stop or self.idle_setpoint):
            raise ValueError("say how it stops: give state, or start and stop, or idle_setpoint")
        return self

    def connect(self, context: DriverContext) -> "PythonBath":
        return PythonBath(self, _Members(self, context))


class PythonBath:
    def __init__(self, settings: PythonBathSettings, members: _Members) -> None:
        self._settings, self._members = settings, members
        self._scale = Scale.of(settings.unit, "temperature")
        self._switch = PythonSwitch(settings, members)
        self.is_running = self._switch.is_on

    def read_temperature(self) -> float:
        def kelvin(found: Any) -> float:
            # A Lake Shore gives 0 K for a thermometer that is open or out of range.
            if (value := self._scale.to_si(_number(found))) <= 0:
                raise ValueError(f"it reads {found}; is the thermometer connected?")
            return value

        return self._members.read(self._settings.temperature, kelvin)

    def read_setpoint(self) -> float:
        return self._scale.to_si(self._members.read(self._settings.setpoint, _number))

    def set_setpoint(self, temperature_K: float) -> None:
        member = self._settings.setpoint
        number = round(self._scale.from_si(temperature_K), 3)
        self._members.do(self._settings.set_setpoint or member, number)
        self._members.confirm(
            member,
            lambda: abs(self.read_setpoint() - temperature_K) <= _ROUNDING_K,
            f"it did not take {show_temperature(temperature_K)}; is a limit or a ramp set on it?",
        )

    def set_running(self, running: bool) -> None:
        if self._settings.idle_setpoint and not running:
            self.set_setpoint(self._settings.idle_setpoint)
        self._switch.switch(running)

    def read_alarms(self) -> tuple[str, ...]:
        alarms = self._settings.alarms.items()
        return tuple(words for words, member in alarms if self._members.read(member, bool))

    def read_settings(self, demands: Demands) -> list[Setting]:
        settings = self._settings
        found = [Setting("setpoint", show_temperature(self.read_setpoint()))]
        if settings.state and not settings.start:
            state = self._members.read(settings.state, lambda found: found)
            odd = f"that counts as on, and is not changed to {settings.on!r}; switch it off first"
            is_odd = state not in (settings.on, settings.off)
            found.append(Setting(settings.state, repr(state), odd * is_odd))
        return found
