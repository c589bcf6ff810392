"""Random Pyomo models that use what a reader of them can get wrong. Each is convex, bounded and feasible."""

import math
import random

import pyomo.environ as pyo

SUFFIXES = ("dual", "ipopt_zL_out", "ipopt_zU_out")


class Builder:
    def __init__(self, seed):
        self.draw = draw = random.Random(seed)
        self.model = m = pyo.ConcreteModel()
        m.zero, m.one = pyo.Param(initialize=0, mutable=True), pyo.Param(initialize=1, mutable=True)
        m.huge = pyo.Param(initialize=math.inf, mutable=True)
        m.held, m.unset = pyo.Var(), pyo.Var()
        m.held.fix(1)
        m.unset.fix()
        m.outer = pyo.Block()
        m.outer.inner = pyo.Block([1, 2])
        m.off = pyo.Block()
        self.blocks = [m, m.outer, m.outer.inner[1], m.outer.inner[2], m.off]
        self.variables, self.named, self.rows = [], [], []
        for block in self.blocks:
            block.x = pyo.Var(range(3), bounds=draw.choice([(-4, 4), (-1, 5 * m.one), (-2, None), (None, None)]))
            block.idle = pyo.Var(initialize=draw.choice([None, 7]), bounds=(0, 9))
            for x in block.x.values():
                x.value = draw.choice([None, 0, 0.5, 1])
                if draw.random() < 0.2:
                    x.fix(0)
            self.variables += block.x.values()
        for block in self.blocks:
            block.e = pyo.Expression(range(2), rule=lambda *_: self.affine())
            self.named += block.e.values()
            block.c = pyo.Constraint(range(2), rule=lambda b, _: self.row(b))
            block.single = pyo.Constraint(expr=self.row(block))
            self.rows += [*block.c.values(), block.single]
        draw.choice(self.rows).deactivate()
        m.off.deactivate()
        for k in range(draw.randrange(3)):
            referent = draw.choice(self.blocks).component(draw.choice(["c", "single", "x"]))
            draw.choice(self.blocks).add_component(f"alias{k}", pyo.Reference(referent))
        if draw.random() < 0.3:
            m.sliced = pyo.Reference(m.outer.inner[:].single)
        if draw.random() < 0.3:
            m.blocks = pyo.Reference(m.outer.inner[:])
        self.target = draw.choice([m, m, m.outer, m.outer.inner[1]])
        self.add_objectives()
        self.add_suffixes()

    def nothing(self):
        """A term that the writer folds away."""
        m, x, idle = self.model, self.draw.choice(self.variables), self.draw.choice(self.blocks).idle
        return self.draw.choice(
            [
                lambda: m.zero * pyo.log(idle),
                lambda: m.zero * m.unset,
                lambda: m.zero / (idle + 1),
                lambda: pyo.Expr_if(m.held <= 0, m.unset * idle, 0),
                lambda: idle**m.zero - 1,
                lambda: m.one * x - x,
                lambda: x**m.one - x,
            ]
        )()

    def affine(self):
        """0 where every variable is."""
        draw, terms = self.draw, []
        for _ in range(draw.randint(1, 3)):
            x, weight = draw.choice(self.variables + self.named), draw.uniform(0.5, 2)
            forms = [weight * x, -weight * self.model.one * (x + 2) + 2 * weight, x / weight, self.nothing() + x]
            terms.append(draw.choice(forms))
        return sum(terms) + (self.nothing() if draw.random() < 0.3 else 0)

    def row(self, block):
        draw, m, room = self.draw, self.model, self.draw.uniform(0.2, 1)
        return draw.choice(
            [
                lambda: self.affine() + 3 <= 3 + room,
                lambda: self.affine() - room <= self.affine(),
                lambda: pyo.inequality(-room, self.affine(), room * m.one),
                lambda: self.affine() ** 2 + pyo.exp(self.affine()) - 1 <= room,
                lambda: pyo.Expr_if(m.held >= 1, self.affine(), block.idle) >= -room,
                lambda: self.affine() <= self.affine() + m.huge,
                lambda: block.idle**2 <= m.huge,
                lambda: self.affine() + m.one * block.idle - block.idle <= room,
                lambda: (-math.inf, block.idle, math.inf),
            ]
        )()

    def add_objectives(self):
        draw, target = self.draw, self.target
        if draw.random() < 0.2:
            target.linear = pyo.Objective(expr=self.affine())
        sense = draw.choice([pyo.minimize, pyo.maximize])
        cost = sum((x - draw.uniform(-3, 3)) ** 2 for x in self.variables) + self.nothing() + 5
        target.cost = pyo.Objective(expr=int(sense) * cost, sense=sense)

    def add_suffixes(self):
        draw = self.draw
        for block in self.blocks:
            keys = [*self.variables, *self.rows, block.x, block.c, self.target.cost]
            for name in ("scaling_factor", "ipopt_zL_in"):
                if draw.random() < 0.5:
                    block.add_component(name, suffix := pyo.Suffix(direction=pyo.Suffix.EXPORT))
                    for key in draw.sample(keys, 5):
                        suffix.set_value(key, draw.uniform(0.5, 2), expand=False)
            for name in SUFFIXES:
                if draw.random() < 0.6:
                    block.add_component(name, suffix := pyo.Suffix(direction=pyo.Suffix.IMPORT))
                    suffix[draw.choice(keys[:-3])] = 99.0
            if block.component("dual") is not None and draw.random() < 0.5:
                block.dual.direction = pyo.Suffix.IMPORT_EXPORT


def random_block(seed):
    """The model, and the block of it that is to be solved."""
    builder = Builder(seed)
    return builder.model, builder.target
