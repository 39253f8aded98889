"""A random Amaranth design, with every operator and statement that the export can write."""

import operator
import random

from amaranth import Array, Cat, Const, Module, Mux, Signal, signed, unsigned
from amaranth.lib import data, wiring
from amaranth.lib.memory import Memory
from amaranth.lib.wiring import In, Out

NAMES = ("add", "sub", "mul", "and_", "or_", "xor", "eq", "ne", "lt", "le", "gt", "ge")
BINARY = [getattr(operator, name) for name in NAMES]
UNARY = ("__neg__", "__invert__", "__abs__", "any", "all", "xor", "as_signed", "as_unsigned")
PAIR = data.StructLayout({"input": 3, "time": signed(2), "flag": 1})
OUTPUTS = 4


class RandomLogic(wiring.Component):
    def __init__(self, seed, children=1):
        self.random, self.children = random.Random(seed), children
        ports = {f"i{k}": In(self.shape()) for k in range(4)} | {"pair": In(PAIR)}
        super().__init__(ports | {f"o{k}": Out(self.shape()) for k in range(OUTPUTS)})

    def shape(self):
        return self.random.choice([signed, unsigned])(self.random.randint(1, 7))

    def value(self, depth=2):
        pick = self.random.choice
        if not depth:
            return pick([*self.readable, Const(self.random.randint(-9, 40))])
        a, b = self.value(depth - 1), self.value(self.random.randrange(depth))
        small = self.value(0).as_unsigned()[:2]
        low = self.random.randrange(len(a))
        made = pick(
            [
                *[lambda: pick(BINARY)(a, b)] * 8,
                *[lambda: getattr(a, pick(UNARY))()] * 3,
                lambda: Mux(self.value(0), a, b),
                lambda: a[low : self.random.randint(low + 1, len(a))],
                lambda: Cat(a, Const(0, 0), b),
                lambda: a[low].replicate(3),
                lambda: a << small,
                lambda: a >> small,
                lambda: a.as_unsigned().bit_select(small, pick([1, 3, 9])),
                lambda: a.as_unsigned().word_select(small, pick([2, 3])),
                lambda: Array([a, b, self.value(0), 5][: pick([2, 3, 4])])[small].as_value(),
                lambda: small.matches(pick(["1-", "-0"])[-len(small) :], 0),
            ]
        )()
        made = made[:9] if len(made) > 9 else made
        if depth == 1 and self.random.random() < 0.05:
            self.readable.append(made)
        return made

    def statements(self, m, domain, targets, depth=2):
        pick = self.random.choice
        for _ in range(self.random.randint(depth > 1, 2)):
            kind, target = self.random.randrange(4 if depth else 2), pick(targets)
            if kind == 0:
                m.d[domain] += target.eq(self.value())
            elif kind == 1:
                parts = [target[-1], target[:2], target.bit_select(self.value(0).as_unsigned(), 2)]
                m.d[domain] += pick(parts).eq(self.value())
            elif kind == 2:
                for arm in [m.If, *[m.Elif] * pick([0, 1, 2]), *[None] * pick([0, 1])]:
                    with arm(self.value(1).as_unsigned()) if arm else m.Else():
                        self.statements(m, domain, targets, depth - 1)
            else:
                with m.Switch(Cat(self.value(1), self.value(0), self.value(0))[:3]):
                    plain = [[0], [1, 6], [2], [7]]
                    for patterns in pick([plain, [*plain, [1]], [["1-0"], [], ["--1", 2]]]):
                        with m.Case(*patterns):
                            self.statements(m, domain, targets, depth - 1)
                    if pick([0, 1]):
                        with m.Default():
                            self.statements(m, domain, targets, depth - 1)

    def elaborate(self, platform):
        m = Module()
        registers = [Signal(self.shape(), reset_less=k == 0) for k in range(2)]
        registers.append(Signal(5, init=19, name="reg"))
        inputs = [getattr(self, f"i{k}") for k in range(4)]
        self.readable = [*inputs, self.pair.input, self.pair.time, self.pair.flag, *registers]

        # One field is a register, and another is worked out from it.
        mixed = Signal(PAIR, init={"flag": 1})
        m.d.sync += mixed.input.eq(self.value())
        m.d.comb += mixed.time.eq(mixed.input + self.value(1))
        self.readable += [mixed.as_value(), mixed.time]

        m.submodules.ram = ram = Memory(shape=4, depth=4, init=[])
        write = ram.write_port()
        read = ram.read_port(transparent_for=[write] * self.random.randint(0, 1))
        for pin in (write.addr, write.data, write.en, read.addr, read.en):
            m.d.comb += pin.eq(self.value(1))
        self.readable.append(read.data)

        for number in range(self.children):
            m.submodules[f"child{number}"] = child = RandomLogic(self.random.random(), 0)
            for pin in (child.i0, child.i1, child.i2, child.pair.as_value()):
                m.d.comb += pin.eq(self.value(1))
            self.readable += [getattr(child, f"o{k}") for k in range(OUTPUTS)]
        for _ in range(2):
            self.statements(m, "sync", registers)
        for output in (getattr(self, f"o{k}") for k in range(OUTPUTS)):
            m.d.comb += output.eq(self.value())
            self.statements(m, "comb", [output], self.random.randint(0, 1))
        return m
