"""How a microscope is reached, and which of its devices do what."""

from typing import Annotated, Literal

from msgspec import Meta

from live_track.validation import Positive, Section


class LinkSettings(Section):
    """ZeroMQ: a tcp:// microscope, `serve` and `--publish`."""

    keys: str = ""
    """A folder made by `live-track keys`. With it, the link is encrypted and authenticated."""
    insecure: bool = False
    """Allow binding beyond loopback with no keys: anyone on the network can then connect."""
    reply_timeout_s: Annotated[float, Meta(gt=0, le=3600)] = 5.0
    """How long a microscope may take to answer, beyond the time of an exposure."""
    silence_s: Annotated[float, Meta(gt=0, le=3600)] = 8.0
    """`serve` turns the light off when its controller has sent nothing for this long."""
    reach_um: tuple[Positive, Positive, Positive] = (50_000.0, 50_000.0, 200.0)
    """How far `serve` lets a stage that states no limits go from where it was found."""


class DeviceSettings(Section):
    """Micro-Manager: what its configuration file does not say."""

    power_device: str = ""
    power_property: str = ""
    """With `power_device`, the property that sets the light's power."""
    power_range: tuple[float, float] | None = None
    """The property's values at power 0 and 1; by default its lower limit and its present value."""
    mask: Literal["auto", "slm", "galvo", "roi", "none"] = "auto"
    """What shapes the light. "auto" takes an SLM or DMD, else a galvo; "roi" must be asked for."""
    camera_to_mask: tuple[tuple[float, float, float], tuple[float, float, float]] | None = None
    """The affine map from camera pixels (x, y, 1) to SLM pixels or galvo units."""
    autofocus_offset: str = ""
    """The stage device that is the hardware autofocus's offset, if not found by itself."""
