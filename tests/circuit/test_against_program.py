"""Seeded netlists, made of the constructs of real kits, in fitkit and in the ngspice program."""

import random
import re

import numpy as np
import pytest

import fitkit
from tests.circuit.program import BIAS, F, reference, saved

NAMES = ("ka", "kb", "kc")  # few, so that scopes hide each other's


class Writer:
    """Writes ``<name>`` for each value of the user's own that fitkit should be able to set."""

    def __init__(self, seed):
        self.random = random.Random(seed)
        self.files, self.top, self.body, self.header = {}, [], [], ""
        self.factors = ["1"]
        self.linear = self.chance(0.35)
        for part in (self.values, self.functions, self.helpers, self.transistor, self.supply):
            part()
        self.top += self.some(".option cshunt=7f", ".options rshunt=30k", ".opt temp=60", odds=0.1)
        self.top += self.some(".prot\n.unprot", ".ac dec 2 1 10")
        if not any(card.startswith("Brail") for card in self.body):  # a bench would load the rail
            self.top += self.some("Xown n1 n2 amp\nRown n1 0 1")
        self.body += [f"Rg g gi {{8*{self.factor()}}}", f"Cgd gi d '15f*{self.factor()}'"]
        amp = "\n".join([f".subckt amp g d {self.header}", *self.body, ".ends"])
        self.top.insert(self.random.randint(0, len(self.top)), amp)
        self.files["model.cir"] = "\n".join(["* seeded", *self.top])
        self.files = {name: self.typed(text) for name, text in self.files.items()}

    def chance(self, odds=0.5):
        return self.random.random() < odds

    def some(self, *cards, odds=0.3):
        return [card for card in cards if self.chance(odds)]

    def number(self):
        return f"{self.random.uniform(0.6, 1.7):.3f}"

    def factor(self):
        return self.random.choice(self.factors[1:])

    def values(self):
        local = [name for name in NAMES if self.chance(0.4)]
        for name in NAMES:
            self.top += self.some(f".param {name}=9", odds=0.2)  # the last one counts
            value = self.number() if name in local else f"<{name}>"
            self.top.append(f"{self.random.choice(['.param', '.params'])} {name} = {value}")
        in_header = [name for name in local if self.chance()]
        self.header = " ".join(["params:"] * bool(in_header) + [f"{n}=<{n}>" for n in in_header])
        self.body += [f".param {name}=<{name}>" for name in local if name not in in_header]
        self.top.append(".param outer={{{}*{}}}".format(*self.random.sample(NAMES, 2)))
        self.body.append(f".param inner={{{self.random.choice(NAMES)}+outer/4}}")
        self.body.append("Rall d 0 {900*(ka+kb+kc)}")
        self.factors += [*NAMES, "outer", "inner"]
        if self.chance(0.4):
            draw = self.random.choice(["agauss(0,@,3)", "aunif(0,@)", "limit(0,@)", "gauss(1,@,1)"])
            self.random.choice([self.top, self.body]).append(f".param drawn={{1+{draw}}}")
            self.factors += ["drawn"] * 2

    def functions(self):
        if not self.linear and self.chance():
            self.top.append(f".func grown(x) {{x*{self.random.choice(NAMES)}}}")
            self.factors.append("grown(1.1)")

    def kit(self, cards):
        """The cards at the top, in an included file, or in a section of a library."""
        name = f"kit/part{len(self.files)}.lib"
        how = self.random.choice(["", ".include", ".incl", ".lib"])
        if how == ".lib":
            self.files[name] = f".lib ff\n.param ka=50\n.endl\n.lib tt\n{cards}\n.endl tt"
        elif how:
            self.files[name] = cards
        self.top.append(f"{how} {name} {'tt' * (how == '.lib')}" if how else cards)

    def helpers(self):
        own, read = self.random.sample(NAMES, 2)
        load = f".subckt load p {own}={self.number()}\nR1 p 0 {{700*{own}*{read}}}\n.ends"
        self.body.append(load) if self.chance(0.3) else self.kit(load)
        self.body.append(f"X1 d load {f'{own}={{outer}}' * self.chance()}")

    def transistor(self):
        if self.linear:
            self.body += [f"Gm d 0 gi 0 {{20m*{self.factor()}}}", "Cgs gi 0 60f"]
            return
        first, second = self.random.sample([*NAMES, "outer"], 2)
        model = ".model nm nmos level=1 tox=5n lambda=0.05 vto={{0.2*{}}} kp={{100u*{}}}"
        cards = model.format(first, second)
        if self.chance():
            self.top.append(f".param corner={self.random.choice('12')}")
            cards = f".if (corner==1)\n{cards}\n.else\n{model.format(second, 1.3)}\n.endif"
        self.kit(cards)
        if self.chance():
            self.kit(".subckt finger d g\nM1 d g 0 0 nm w=20u l=0.2u\n.ends")
            self.body.append(f"Xm d gi finger {'m=2' * self.chance()}")
        else:
            self.body.append(f"M1 d gi 0 0 nm w={{20u*{self.factor()}}} l=0.2u")
        self.body += self.some(f"Bd d 0 i=2m*{{{self.random.choice(NAMES)}}}*tanh(v(gi))*v(d)")
        self.top += self.some(f".temp {{40*{self.random.choice(NAMES)}}}", odds=0.15)

    def supply(self):
        if not self.linear and self.chance(0.4):
            self.kit(f".global rail\nVrail far 0 1.5\nRrail far rail {{90*{NAMES[0]}}}")
            self.body += ["Cg gi rail 40f", "Brail d rail i=1m*v(d)*v(rail)"]

    def typed(self, text):
        """With the remarks, continuations and capitals that people add."""
        lines = []
        for line in text.split("\n"):
            if not line.startswith((".inc", ".lib", "*")):
                line = line.upper() if self.chance(0.2) else line
                line = "\n* a remark\n+ ".join(line.rsplit(" ", 1)) if self.chance(0.15) else line
                line += self.random.choice(["", "", "", " ; remark", " $ remark", " // remark"])
            lines.append(line)
        return "\n".join([*lines, ""])

    def write(self, folder, values, variation):
        for name, text in self.files.items():
            text = re.sub(r"<(\w+)>", lambda match: repr(values[match[1].lower()]), text)
            saved(folder, text.replace("@", variation), name)
        return folder / "model.cir"


@pytest.mark.parametrize(
    "seed", [*range(6), *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(6, 60))]
)
def test_a_netlist_means_what_it_does_in_the_program(tmp_path, seed):
    """fitkit gets other values with --set, and a variation; the program gets them as text."""
    writer = Writer(seed)
    values = {name: float(writer.number()) for name in NAMES}
    ours = writer.write(tmp_path / "ours", dict.fromkeys(NAMES, 1.25), "0.1")
    theirs = writer.write(tmp_path / "theirs", values, "0")
    expected = reference(theirs)
    for engine in ("ngspice", "native"):
        found = fitkit.simulate(ours, F, set=values, at=BIAS, engine=engine).s
        assert np.abs(found - expected).max() < 1e-6, theirs.read_text()
