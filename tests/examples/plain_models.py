"""The simulation models again, event by event in plain Python, with their own random numbers."""

import heapq
from collections import deque
from math import dist


def queue(rng, design):
    arrival = free_at = 0
    stays = []
    while arrival <= 10:
        free_at = max(free_at, arrival) + rng.uniform(0.1, 1.3 + 0.05 * (design + 1))
        stays.append(free_at - arrival)
        arrival += rng.uniform(0.1, 1.9)
    return sum(stays) / len(stays)


def _facility_day(rng, depots):
    events, clock = [], 0
    while (clock := clock + rng.expovariate(1 / 3)) <= 540:
        while True:
            x, y = rng.random(), rng.random()
            if 1.6 * rng.random() < 1.6 - abs(x - 0.8) - abs(y - 0.8):
                break
        events.append((clock, "order", [60 * (abs(x - east) + abs(y - north)) for east, north in depots]))
    idle, waiting, delays = [10, 10], deque(), []
    while events:
        now, kind, detail = heapq.heappop(events)
        if kind == "order":
            waiting.append((now, detail))
        else:
            idle[detail] += 1
        if waiting and any(idle):
            placed, drives = waiting.popleft()
            drive, depot = min((drives[depot], depot) for depot in (0, 1) if idle[depot])
            idle[depot] -= 1
            unloaded = now + rng.expovariate(1 / 5) + drive + rng.expovariate(1 / 10)
            delays.append(unloaded - placed)
            heapq.heappush(events, (unloaded + drive, "return", depot))
    return delays


def facility(rng, design):
    step = 0.01 * (design + 1)
    depots = (0.49 + step, 0.59 + step), (0.59 + step, 0.79 + step)
    delays = [delay for _ in range(30) for delay in _facility_day(rng, depots)]
    return sum(delay <= 60 for delay in delays) / len(delays)


def smoke(rng, sites, radius):
    """The detection time."""
    sensors = [(2 + 3 * ((site - 1) % 3), 2 + 3 * ((site - 1) // 3)) for site in sites]
    fire = rng.randint(1, 9), rng.randint(1, 9)
    particles, time = [fire], 0
    while all(dist(particle, sensor) > radius for particle in particles for sensor in sensors):
        for index, (x, y) in enumerate(particles):
            targets = (x + 1, y), (x - 1, y), (x, y + 1), (x, y - 1)
            [target] = rng.choices(targets, [dist(target, fire) for target in targets])
            if not {0, 10} & set(target):
                particles[index] = target
        particles.append(fire)
        time += 1
    return time


def inventory(rng, levels):
    stock, cost = 10, 0
    for _ in range(20):
        order = next((level - stock for level in levels if stock < level), 0)
        stock += order - max(0, rng.gauss(8, 4))
        cost += 0.4 * order + (0.05 if stock > 0 else 0.1) * stock**2
    return cost / 20
