"""A meter in rough hands, as a state machine for Hypothesis, and what must hold all the same."""

from contextlib import ExitStack
from datetime import datetime, timedelta

from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, invariant, precondition, rule

from gmeter_host import interpreter, mbus
from gmeter_host.emeter import Kind
from gmeter_host.simulator import simulate
from lab import HOURLY, OTHER_KEY, START, Lab, meter_file
from vectors import USER_KEY

# The period, and the window after each boundary (§3.1.5)
WINDOWS = {"five-minute": (300, 0, 10), "hourly": (3600, 60, 600)}
MOVES_BY_ITSELF = {"clock", "index", "display", "airtime_ms", "counter", "fac_open"}
KEYS = (USER_KEY, OTHER_KEY, bytes(range(200, 216)))
STEPS_S = st.sampled_from([-86_400, -4000, -301, -61, -7, 3, 59, 290, 3500, 90_000])
COMMANDS = st.one_of(
    st.tuples(st.sampled_from(["request", "link reset", "versions", "clear", "fuak"]), st.none()),
    st.tuples(st.just("time"), STEPS_S),
    st.tuples(st.just("key"), st.sampled_from(KEYS)),
)
# In a telegram to the meter. Mode 9 does not protect the link layer, CI, access number and RSSI.
TARGET = range(11, 19)
CONFIGURATION_AT = 21


class Timetable:
    """Which frames were due by the meter's own clock, which `show` gives to the second."""

    def __init__(self):
        self.reported = {name: [None] for name in WINDOWS}

    def begin(self, now_s, clock_s):
        self.offset_s, self.since_s = clock_s - now_s, clock_s
        self.reported = {name: each[-1:] for name, each in self.reported.items()}

    def note(self, name, at_s):
        period, opens, closes = WINDOWS[name]
        boundary, late_s = divmod(at_s + self.offset_s + 1, period)
        assert opens <= late_s <= closes + 1, f"{name} frame outside its window"
        assert boundary != self.reported[name][-1], f"{name} frame sent twice"
        self.reported[name].append(boundary)

    def check(self, now_s):
        for name, (period, _, closes) in WINDOWS.items():
            first = (self.since_s + 2 - closes) // period + 1
            last = (now_s + self.offset_s - closes) // period
            due = set(range(int(first), int(last) + 1))
            assert due <= set(self.reported[name]), f"a {name} frame is missing"


class Ordeal(RuleBasedStateMachine):
    radio = "ideal"
    firmware = None

    def __init__(self):
        super().__init__()
        self.stack = ExitStack()

    def teardown(self):
        self.stack.close()

    @initialize(seed=st.integers(0, 999), start_s=st.integers(0, 86_399))
    def install(self, seed, start_s):
        meter = meter_file({"fac_credits": "unlimited"}, {"shielded": True})
        start = START + timedelta(seconds=start_s)
        options = {"firmware": self.firmware} if self.firmware else {}
        running = simulate(
            meter, interpreter.find(), seed=seed, start=start, radio=self.radio, **options
        )
        self.lab = Lab(self.stack.enter_context(running), meter, start, 2500).install()
        self.by_counter, self.by_stamp, self.highest = {}, {}, 0
        self.heard = []  # Commands that the meter has acted on
        self.asked_for = None  # The kind of frame that the console has ordered
        self.timetable = Timetable()
        for seen in self.lab.seen:
            self.judge(seen)
        self.restart_timetable()
        for seen in self.lab.seen:
            self.enter(seen)

    # What must hold

    def judge(self, seen):
        if seen.key:
            earlier = self.by_counter.setdefault((seen.key, seen.counter), seen.frame)
            assert earlier == seen.frame, "a key and counter were used for two frames"
        report = seen.report
        if seen.kind is Kind.FIVE_MINUTE:
            assert report.value >= self.highest, "the index fell"
            self.highest = report.value
            assert self.by_stamp.setdefault(report.time, report.value) == report.value
        elif report.profile:
            stamp, value = report.profile[-1]
            assert self.by_stamp.setdefault(stamp, value) == value, "a stamp has two values"

    def enter(self, seen):
        if seen.kind is self.asked_for:
            self.asked_for = None
        elif seen.kind in (Kind.FIVE_MINUTE, *HOURLY):
            self.timetable.note("hourly" if seen.kind in HOURLY else "five-minute", seen.at_s)

    @invariant()
    def no_due_frame_is_missing(self):
        self.timetable.check(self.now_s)
        assert self.lab.logged("error") == []

    # The tester's hands

    @property
    def now_s(self):
        return self.lab.simulator.now_us / 1e6

    def clock(self):
        return datetime.fromisoformat(self.lab.show()["clock"])

    def restart_timetable(self):
        self.timetable.begin(self.now_s, self.clock().timestamp())

    def frames(self, duration_s):
        for seen in self.lab.frames(duration_s):
            self.judge(seen)
            self.enter(seen)
            yield seen

    def watch(self, duration_s):
        return list(self.frames(duration_s))

    def open_window(self):
        if not self.lab.show()["fac_open"]:
            # Not the kind that is due in this hour, so that the two can be told apart.
            self.asked_for = Kind.DAILY if self.clock().hour else Kind.HOURLY
            self.lab.console(f"send {self.asked_for}")
        for seen in self.frames(11):
            if seen.header.offers_window and not self.asked_for:
                return
        assert not self.asked_for
        self.open_window()  # The FAC ended just then.

    def make(self, name, argument):
        lab = self.lab
        match name:
            case "request":
                return lab.request()
            case "link reset":
                return lab.link_reset()
            case "versions":
                return lab.control(mbus.read_versions())
            case "clear":
                return lab.control(mbus.clear_status(0xFFFFFFFF))
            case "time":
                return lab.time_set(self.clock() + timedelta(seconds=argument))
            case "key":
                return lab.key_change(argument)
            case "fuak":
                return lab.key_change(OTHER_KEY, key_id=1)

    def deliver(self, frame):
        """Return what the meter logs about it, by event."""
        events = self.lab.simulator.events
        before = len(events)
        self.lab.send(frame)
        self.watch(0.0026 + len(frame) * 16 / 32_768 + 0.006)
        assert "rx" in [event["event"] for event in events[before:]]
        return {event["event"]: event for event in events[before:]}

    def assert_changes_nothing(self, frame):
        before, clock, sent = self.lab.show(), self.clock(), len(self.lab.seen)
        logged = self.deliver(frame)
        after = self.lab.show()

        refused = "dropped" in logged or not logged.get("key", {"accepted": True})["accepted"]
        assert refused or logged["command"]["repeated"]
        assert {name for name in before if before[name] != after[name]} <= MOVES_BY_ITSELF
        assert after["counter"] <= before["counter"] + len(self.lab.seen) - sent + 1
        assert timedelta(0) <= self.clock() - clock <= timedelta(seconds=1)

    # What can happen

    @rule(seconds=st.sampled_from([0.004, 0.3, 3, 11, 70, 290, 620, 3700]))
    def time_passes(self, seconds):
        self.watch(seconds)

    @rule(name=st.sampled_from(list(WINDOWS)))
    def a_frame_finds_the_channel_busy(self, name):
        period, _, closes = WINDOWS[name]
        self.watch(period - self.clock().timestamp() % period - 1)
        self.lab.simulator.busy((closes + 2) * 10**6, -60)
        before = len(self.lab.logged("busy"))
        for _ in range(20):
            if len(self.lab.logged("busy")) == before:
                self.watch(closes / 20)

    @rule(seconds=st.sampled_from([0.02, 2, 30]))
    def the_channel_is_busy(self, seconds):
        self.lab.simulator.busy(round(seconds * 1e6), -60)

    @rule()
    def the_power_fails(self):
        self.lab.simulator.power_cut()
        self.restart_timetable()

    @rule(step_s=STEPS_S)
    def the_clock_steps(self, step_s):
        self.lab.console(f"clock shift {step_s}")
        self.restart_timetable()

    @rule(line=st.sampled_from(["flow 0", "flow 7.5", "flow household", "status raise software"]))
    def the_console_is_used(self, line):
        self.lab.console(line)

    @rule(commands=st.lists(COMMANDS, min_size=1, max_size=3))
    def commands_arrive(self, commands):
        for command in commands:
            self.open_window()
            frame = self.make(*command)
            logged = self.deliver(frame)
            if "dropped" in logged:
                assert "no slot left" in logged["dropped"]["reason"]
            else:
                assert logged.get("key", {"accepted": True})["accepted"]
                self.heard.append(frame)
            if "clock" in logged:
                self.restart_timetable()

    @rule(command=COMMANDS)
    def a_command_is_lost(self, command):
        self.open_window()
        self.lab.send(self.make(*command), rssi_dbm=-130)
        self.watch(0.1)

    @precondition(lambda self: self.heard)
    @rule(back=st.integers(1, 50))
    def a_command_is_replayed(self, back):
        self.open_window()
        self.assert_changes_nothing(self.heard[-back % len(self.heard)])

    @rule(command=COMMANDS, place=st.integers(0, 999), bit=st.integers(0, 7))
    def a_command_is_altered(self, command, place, bit):
        self.open_window()
        telegram = bytearray(mbus.strip_format_a(self.make(*command)))
        protected = [*TARGET, *range(CONFIGURATION_AT, len(telegram))]
        telegram[protected[place % len(protected)]] ^= 1 << bit
        self.assert_changes_nothing(mbus.add_format_a(bytes(telegram)))

    @rule(how=st.sampled_from([{"sealed": False}, {"key": bytes(16)}]), step_s=STEPS_S)
    def a_command_is_forged(self, how, step_s):
        self.open_window()
        time = self.clock() + timedelta(seconds=step_s)
        self.assert_changes_nothing(self.lab.time_set(time, **how))
