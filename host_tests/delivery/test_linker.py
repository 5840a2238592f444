"""The linked firmware is the same meter. The behaviour tests run on it too."""

import pytest

from gmeter_host.bench.simulated import SimulatedRig
from gmeter_host.delivery import linker
from gmeter_host.errors import InputError
from gmeter_host.files import scenario
from gmeter_host.mbus.update import State
from gmeter_host.partners.esmr import EMeterPartner
from gmeter_host.partners.vendor import Vendor
from helpers.lab import START, meter_file
from helpers.updating import make_image, updatable, validate


@pytest.mark.parametrize("name", ["check-5-update", "check-6-forgery", "update-wrong-mac"])
def test_linked_firmware_gives_the_same_trace_as_its_source(boot, compiled, name):
    script = scenario.load(name)
    meter = Vendor(1).equip(meter_file(), script)

    def trace(**build):
        bench = SimulatedRig(EMeterPartner(boot(meter, **build).simulator, meter, START, 1))
        return [each for each in bench.play(script, 3 * 3600 * 10**6) if isinstance(each, dict)]

    from_source = trace()
    assert {"key", "fault", "update"} & {event["event"] for event in from_source} > {"key"}
    assert trace(firmware=str(compiled)) == from_source


@pytest.mark.parametrize(
    ("source", "message"),
    [
        ("def f():\n    global x", "line 2, cannot be linked: .* no module-level state"),
        ("def f(other):\n    return other._secret", "_secret is private to another module"),
        ("from . import utc\nTOOLS = [utc]", "utc is not a name in a module"),
        ("def f():\n    from . import utc", "must name one function or class"),
        ("from .utc import nothing", "cannot import nothing from gmeter.utc"),
        ("def f(x):\n    return [x for x in x]", "hides what it runs over"),
        ("def f(:", "does not compile"),
    ],
)
def test_what_cannot_be_linked_safely_is_refused(tmp_path, source, message):
    (tmp_path / "app.py").write_text(source)
    (tmp_path / "utc.py").write_text("DAY_S = 86400")

    with pytest.raises(InputError, match=message):
        linker.link({f"gmeter/{path.name}": path for path in tmp_path.iterdir()})


FIELDS = """
class Base:
    def __init__(self):
        self._own, self.first, self.values = 1, 2, {"key": 3}

class Child(Base):
    @property
    def second(self):
        return self.first + self._own

class Proxy:
    def __init__(self):
        self._inner, self.third = Child(), 4

    def __getattr__(self, name):
        return getattr(self._inner, name)

def start():
    proxy = Proxy()
    return proxy.first, proxy.second, proxy.third, list(proxy.values.values())
"""


def test_fields_get_short_names_that_never_collide(tmp_path):
    base, _, rest = FIELDS.partition("class Proxy")
    (tmp_path / "base.py").write_text(base)
    (tmp_path / "app.py").write_text("from .base import Child\nclass Proxy" + rest)
    linked = linker.link({f"gmeter/{path.name}": path for path in tmp_path.iterdir()})
    names = {}
    exec(linked["gmeter/app.py"].text, names)

    assert names["start"]() == (2, 3, 4, [3])
    assert not any(name in linked["gmeter/app.py"].text for name in ("first", "second", "third"))


def test_rare_code_leaves_again_and_messages_come_from_flash(boot, compiled):
    lab = boot(updatable(), firmware=str(compiled)).install()
    loaded = "import sys; result = sorted(sys.modules), dir(sys.modules['gmeter'])"
    lab.console("fault off")  # What spoils the frames has to stay.
    before = lab.simulator.execute(loaded)

    refusal = lab.simulator.console("fault drop on nothing")["error"]
    assert validate(lab, make_image()).state is State.VALIDATED
    assert lab.simulator.execute(loaded) == before
    assert refusal.startswith("KIND must be one of five-minute")
    assert not any(b"KIND must be" in path.read_bytes() for path in compiled.rglob("*.mpy"))


def test_a_swap_builds_no_tuple(tmp_path):
    (tmp_path / "app.py").write_text("def start(a, b):\n    a, b = b, (a, 1)\n    return a, b")
    linked = linker.link({"gmeter/app.py": tmp_path / "app.py"})["gmeter/app.py"].text

    assert "    _p0, _p1 = _p1, (_p0, 1)\n" in linked
