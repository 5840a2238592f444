import ast
import inspect
import os
import subprocess
import textwrap
from contextlib import ExitStack

import pytest

from gmeter_host import resources
from gmeter_host.delivery import compiler
from gmeter_host.files.dialects import is_wired
from gmeter_host.sim import interpreter
from gmeter_host.sim.simulator import RADIOS, simulate
from helpers.lab import START, Lab, meter_file
from helpers.oms_lab import EXAMPLE_TIME, OmsLab
from helpers.running import METER_TOML

# The radio, and when the E-meter answers: both ends of what EN 13757-4 allows. On a chip the
# firmware is linked and compiled, as a board gets it. Each chip's other end is left to the soak.
USUAL_DELAY_US = {"sx1276": 2000, "sx1262": 2000, "cc1101": 3000}
SETUPS = [("ideal", 2500)] + [
    pytest.param(
        (radio, delay_us),
        marks=pytest.mark.slow if delay_us == USUAL_DELAY_US[radio] else pytest.mark.soak,
    )
    for radio in RADIOS[1:]
    for delay_us in (2000, 3000)
]


@pytest.fixture(scope="session")
def micropython():
    found = interpreter.find()
    if not found.is_micropython:
        if os.environ.get("CI"):
            pytest.fail("CI must run the firmware in MicroPython")
        pytest.skip("needs MicroPython")
    return found


@pytest.fixture(scope="session")
def arch(micropython):
    code = "import sys; print(sys.implementation._mpy)"
    return compiler.arch_of(int(subprocess.check_output(micropython.command(code))))


@pytest.fixture(scope="session")
def compiled(arch, tmp_path_factory):
    directory = tmp_path_factory.mktemp("compiled")
    main = {"main.py": (resources.FIRMWARE / "main.py").read_bytes()}
    compiler.write(compiler.compile_firmware(arch, RADIOS, for_several=True) | main, directory)
    return directory


@pytest.fixture(scope="session")
def compiled_dialects(arch, tmp_path_factory):
    """By dialect, each with only what `gmeter flash` would give it. "oms" is for all profiles."""
    main = {"main.py": (resources.FIRMWARE / "main.py").read_bytes()}

    class Builds(dict):
        def __missing__(self, name):
            dialect, radios = {"oms": "oms-a"}.get(name, name), () if is_wired(name) else RADIOS
            self[name] = tmp_path_factory.mktemp(name)
            files = compiler.compile_firmware(arch, radios, dialect=dialect)
            compiler.write(files | main, self[name])
            return self[name]

    return Builds()


@pytest.fixture
def boot():
    """Boot a new meter. What is not named here is an option of `simulate`."""
    with ExitStack() as stack:

        def boot(meter=None, *, seed=1, start=START, reply_delay_us=2500, python=None, **options):
            meter, python = meter or meter_file(), python or interpreter.find()
            running = simulate(meter, python, seed=seed, start=start, **options)
            return Lab(stack.enter_context(running), meter, start, reply_delay_us)

        boot.stop_all = stack.close
        yield boot


@pytest.fixture(params=SETUPS, ids=lambda setup: f"{setup[0]}-{setup[1]}us")
def new_lab(request, boot):
    """Like `boot`, once on each radio. The chip model must see no misuse."""
    radio, reply_delay_us = request.param
    labs = []
    build = {"firmware": str(request.getfixturevalue("compiled"))} if radio != "ideal" else {}

    def new_lab(meter=None, **options):
        labs.append(boot(meter, radio=radio, reply_delay_us=reply_delay_us, **build, **options))
        return labs[-1]

    yield new_lab
    for lab in labs:
        assert lab.logged("error") == []
        if radio != "ideal":
            assert lab.simulator.execute("result = server.board.circuit.chip.faults") == []


@pytest.fixture
def lab(new_lab):
    """A meter from the factory."""
    return new_lab()


@pytest.fixture
def installed(lab):
    """A meter that is bound and keyed, with a clear status word and its credit."""
    return lab.install()


@pytest.fixture(params=["micropython", "cpython"])
def inside(request):
    """Call a function in the firmware's interpreter. Arguments and result travel as literals."""
    is_micropython = request.param == "micropython"
    python = request.getfixturevalue("micropython") if is_micropython else interpreter.CPYTHON

    def call(function, *arguments):
        script = (
            "import sys\n"
            f"sys.path += [{str(resources.FIRMWARE)!r}, {str(resources.WORLD_PATH)!r}]\n"
            + ("" if is_micropython else "import world.cpython; world.cpython.install()\n")
            + textwrap.dedent(inspect.getsource(function))
            + f"print(repr({function.__name__}(*eval(sys.stdin.read()))))"
        )
        done = subprocess.run(
            python.command(script), input=repr(arguments), capture_output=True, text=True
        )
        assert done.returncode == 0, done.stdout + done.stderr
        return ast.literal_eval(done.stdout)

    return call


@pytest.fixture
def meter_path(tmp_path):
    path = tmp_path / "meter.toml"
    path.write_text(METER_TOML)
    return path


@pytest.fixture
def oms(boot):
    """Boot an OMS meter, with its clock at the time of the standards' examples."""

    def oms(meter, start=EXAMPLE_TIME, **options):
        return OmsLab(boot(meter, start=start, **options), meter)

    return oms
