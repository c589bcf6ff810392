"""Models whose capacity is known by hand. Each is feasible exactly when `asked` is at most 1.

`draw` is a random.Random, and `steps` the choices for the length of a horizon or the side of a mesh.
"""

import math

import pyomo.environ as pyo

LONG, SHORT = (30, 400, 3000), (12, 60)


def begun():
    m = pyo.ConcreteModel()
    m.rules = pyo.ConstraintList()
    return m


def hold(m, x, value, draw):
    """By fixing, by bounds or by a row."""
    x.value, way = value, draw.randrange(3)
    if way == 0:
        x.fix()
    elif way == 1:
        x.bounds = value, value
    else:
        m.rules.add(x == value)


def reservoir(draw, asked, steps=LONG):
    """Every balance has an inflow and a time step that are no round numbers, and the level is far above sea."""
    m, n, sea = begun(), draw.choice(steps), draw.choice([0, 12.7, 431.9, 1000])
    h, inflow, most = 0.7 / n, [draw.uniform(0.2, 0.6) for _ in range(n)], draw.uniform(1, 2)
    m.level, m.release = pyo.Var(range(n + 1), initialize=sea), pyo.Var(range(n), bounds=(0, most), initialize=0)
    hold(m, m.level[0], sea, draw)
    per = draw.choice([1, 1 / h])
    for k in range(n):
        m.rules.add(per * (m.level[k + 1] - m.level[k]) == per * h * (inflow[k] - m.release[k]))
    m.rules.add(m.level[n] <= sea - asked * h * (n * most - sum(inflow)))
    m.cost = pyo.Objective(expr=h * sum(r**2 for r in m.release.values()) * draw.choice([0, 1, 1]))
    return m


def network(draw, asked, steps=LONG):
    """Layers of pipes, of which those between two of the layers are narrow."""
    m, side, unit = begun(), 2 + math.isqrt(draw.choice(steps)) // 2, 10.0 ** draw.randint(-3, 6)
    arcs = [(k, i, (i + d) % side) for k in range(side) for i in range(side) for d in (0, 1)]
    cut = draw.randrange(side)
    narrow = {arc: unit * draw.uniform(0.5, 1) for arc in arcs if arc[0] == cut}
    m.flow = pyo.Var(arcs, bounds=lambda m, *arc: (0, narrow.get(arc, 3 * unit)), initialize=0)
    for k in range(1, side):
        for i in range(side):
            arriving = m.flow[k - 1, i, i] + m.flow[k - 1, (i - 1) % side, i]
            m.rules.add(arriving == m.flow[k, i, i] + m.flow[k, i, (i + 1) % side])
    m.rules.add(sum(m.flow[arc] for arc in arcs if arc[0] == 0) >= asked * sum(narrow.values()))
    power = draw.choice([1, 2, 3])
    m.cost = pyo.Objective(expr=sum(draw.uniform(1, 2) * (f / unit) ** power for f in m.flow.values()))
    return m


def plate(draw, asked, steps=LONG):
    """A radiating plate is warmest under full heat, whose limit is that of a chosen field of temperatures."""
    m, n, cold = begun(), 4 + 2 * (math.isqrt(draw.choice(steps)) // 2), draw.choice([0, 293.15])
    inner, rise = [(i, j) for i in range(1, n) for j in range(1, n)], draw.choice([1, 80])
    m.t = pyo.Var(inner, bounds=(0, None), initialize=cold)

    def needed(t, i, j):
        around = sum(t.get(place, cold) for place in ((i - 1, j), (i + 1, j), (i, j - 1), (i, j + 1)))
        return n**2 * (4 * t[i, j] - around) + rise * (t[i, j] ** 4 - cold**4) / (cold + rise) ** 4

    warmest = {(i, j): cold + rise * math.sin(math.pi * i / n) * math.sin(math.pi * j / n) for i, j in inner}
    m.heat = pyo.Var(inner, bounds=lambda m, i, j: (0, needed(warmest, i, j)), initialize=0)
    field = dict(m.t.items())
    for i, j in inner:
        m.rules.add(needed(field, i, j) == m.heat[i, j])
    m.rules.add(m.t[n // 2, n // 2] >= cold + asked * rise)
    m.cost = pyo.Objective(expr=sum((q / rise) ** 2 for q in m.heat.values()) / n**2)
    return m


def plants(draw, asked, steps=LONG):
    """Big-M rows, whose switches are held. Only the open plants can make anything."""
    m, count, big = begun(), draw.randint(2, 9), 10 ** draw.randint(3, 9)
    sizes, is_open = [draw.uniform(1, 9) for _ in range(count)], [1, 0] + [draw.randrange(2) for _ in range(count - 2)]
    m.made = pyo.Var(range(count), bounds=lambda m, i: (0, sizes[i]), initialize=1)
    m.switch, is_inverted = pyo.Var(range(count), bounds=(0, 1)), draw.randrange(2)
    for i, switch in m.switch.items():
        hold(m, switch, is_open[i] ^ is_inverted, draw)
        m.rules.add(m.made[i] <= big * (1 - switch if is_inverted else switch))
    m.rules.add(sum(m.made.values()) >= asked * sum(a * b for a, b in zip(sizes, is_open, strict=True)))
    m.cost = pyo.Objective(expr=sum(draw.uniform(1, 2) * x ** draw.choice([1, 2]) for x in m.made.values()))
    return m


def arm(draw, asked, steps=LONG):
    """It reaches furthest when it is straight."""
    m, unit, towards = begun(), draw.choice([1, 1e3]), draw.uniform(-3, 3)
    links = [unit * draw.uniform(0.5, 1) for _ in range(draw.randint(3, 8))]
    m.joint = pyo.Var(range(len(links)), initialize=draw.choice([0, 0.3]))
    angles = [sum(m.joint[j] for j in range(k + 1)) for k in range(len(links))]
    for ours, plain in ((pyo.cos, math.cos), (pyo.sin, math.sin)):
        m.rules.add(sum(a * ours(angles[k]) for k, a in enumerate(links)) == asked * sum(links) * plain(towards))
    m.cost = pyo.Objective(expr=sum(q**2 for q in m.joint.values()))
    return m


def portfolio(draw, asked, steps=LONG):
    """By Cauchy and Schwarz, a risk of 1 earns at most the norm of the ratios of gain to spread."""
    m, count, money = begun(), 2 + draw.choice(steps) // 10, 10.0 ** draw.randint(0, 7)
    gains, spreads = ([draw.uniform(0.02, 0.2) for _ in range(count)] for _ in range(2))
    m.held = pyo.Var(range(count), bounds=(draw.choice([0, None]), None), initialize=draw.choice([None, money]))
    m.rules.add(sum((s * m.held[i]) ** 2 for i, s in enumerate(spreads)) <= money**2)
    most = money * math.hypot(*(g / s for g, s in zip(gains, spreads, strict=True)))
    m.rules.add(sum(g * m.held[i] for i, g in enumerate(gains)) >= asked * most)
    m.cost = pyo.Objective(expr=sum(m.held.values()))
    return m


def scrubbers(draw, asked, steps=LONG):
    """Each divides a trace by 1 plus its wash, so a total of wash is best shared equally."""
    m, count, trace = begun(), draw.randint(2, 6), 10.0 ** draw.randint(-9, -1)
    m.c = pyo.Var(range(count + 1), bounds=(0, None), initialize=trace)
    m.wash, total = pyo.Var(range(count), bounds=(0, None), initialize=1), count * draw.uniform(0.3, 1)
    hold(m, m.c[0], trace, draw)
    for k in range(count):
        m.rules.add(m.c[k + 1] * (1 + m.wash[k]) == m.c[k])
    m.rules.add(sum(m.wash.values()) <= total)
    m.rules.add(m.c[count] <= trace / (1 + total / count) ** count / asked)
    m.cost = pyo.Objective(expr=sum(draw.uniform(1, 2) * w for w in m.wash.values()))
    return m


def feeder(draw, asked, steps=LONG):
    """A line of reactance X carries at most V^2 / 2X to a load that takes no reactive power."""
    m, n, volts = begun(), 2 + draw.choice(steps) // 30, draw.choice([1, 110])
    parts = [draw.uniform(0.1, 0.3) / n for _ in range(n)]
    m.v, m.angle = pyo.Var(range(n + 1), bounds=(0.1 * volts, None), initialize=volts), pyo.Var(range(n + 1))
    hold(m, m.v[0], volts, draw)
    hold(m, m.angle[0], 0, draw)

    def reactive(k, other):
        return m.v[k] * (m.v[k] - m.v[other] * pyo.cos(m.angle[k] - m.angle[other])) / parts[min(k, other)]

    load = asked * volts**2 / (2 * sum(parts))
    for k in range(1, n + 1):
        m.rules.add(m.v[k - 1] * m.v[k] * pyo.sin(m.angle[k - 1] - m.angle[k]) / parts[k - 1] == load)
        m.rules.add(reactive(k, k - 1) + (reactive(k, k + 1) if k < n else 0) == 0)
    m.cost = pyo.Objective(expr=-m.v[n] / volts)
    return m


FAMILIES = [reservoir, network, plate, plants, arm, portfolio, scrubbers, feeder]
