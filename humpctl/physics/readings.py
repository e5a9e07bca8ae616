"""Compiled readings of a rolled series."""

import numpy as np

from humpctl.physics.arrays import Floats, Indices, Singles, compiled

_V2_PER_METRE_SHORT = 0.02  # about what 1 N/kN takes in a metre


@compiled
def mean(values: Singles) -> float:
    """On so few values, NumPy's own takes longer to call than to run."""
    total = 0.0
    for value in values:
        total += value
    return total / len(values)


@compiled
def greatest(values: Singles) -> float:
    return float(values.max())


@compiled
def exit_figures(speeds_mps: Singles, errors_mps: Singles) -> tuple[float, float, float, float]:
    """The least and greatest set speed that would give a replica its exit speed; the mean and the greatest of those."""
    sets_mps = speeds_mps - errors_mps
    return float(sets_mps.min()), float(sets_mps.max()), mean(speeds_mps), float(speeds_mps.max())


@compiled
def moments(values: Singles, nodes: Indices, origin: Singles) -> Floats:
    """Mean and σ over replicas at each node, counted from each replica's own `origin`."""
    count = values.shape[1]
    out = np.empty((2, len(nodes)))
    for index in range(len(nodes)):
        row = values[nodes[index]]
        # Summing about one replica's value keeps single precision from eating a small variance.
        pivot = row[0] - origin[0]
        total, squares = np.float32(0), np.float32(0)
        for r in range(count):
            deviation = row[r] - origin[r] - pivot
            total += deviation
            squares += deviation * deviation
        off = total / count
        out[0, index] = pivot + off
        out[1, index] = np.sqrt(max(squares / count - off * off, 0.0))
    return out


@compiled
def note_moments(time_s: Singles, nodes: Indices, after: int, until: int, out: Floats) -> None:
    """Writes them into the columns of those nodes that lie in the range."""
    nodes = nodes[np.searchsorted(nodes, after + 1) : np.searchsorted(nodes, until + 1)]
    found = moments(time_s, nodes, np.zeros(time_s.shape[1], np.float32))
    for index in range(len(nodes)):
        out[0, nodes[index]], out[1, nodes[index]] = found[0, index], found[1, index]


@compiled
def contacts(
    free_m: Floats, shift_m: float, from_m: float, clear_m: float, end_m: float
) -> tuple[Floats, float, float]:
    """Where each replica meets the wagons; the furthest such place; and the share that get to `clear_m` first."""
    contact_m = np.empty(len(free_m))
    furthest_m, fitting = from_m, 0
    for r in range(len(free_m)):
        contact_m[r] = min(max(free_m[r] + shift_m, from_m), end_m)
        furthest_m = max(furthest_m, contact_m[r])
        fitting += contact_m[r] >= clear_m
    return contact_m, furthest_m, fitting / len(free_m)


@compiled
def _step_at(place_m: Floats, first: int, at_m: float, guess: int) -> int:
    step = guess
    while step > first and place_m[step] >= at_m:
        step -= 1
    while step < len(place_m) - 2 and place_m[step + 1] < at_m:
        step += 1
    return step


@compiled
def _v2_in_step(from_m: float, to_m: float, from_mps: float, to_mps: float, at_m: float) -> float:
    along = min(max((at_m - from_m) / max(to_m - from_m, 1e-9), 0.0), 1.0)
    return from_mps * from_mps * (1 - along) + to_mps * to_mps * along


@compiled
def arrival_v2(place_m: Floats, speed_mps: Singles, reach_m: Singles, first: int, at_m: Floats) -> Floats:
    """v² of each replica at its own place `at_m`.

    For one that stops short it is negative, in step with the distance missed. That keeps the figure
    continuous in the set speeds, which root finding needs.
    """
    out = np.empty(len(at_m))
    step = _step_at(place_m, first, at_m[0], first)
    from_m, to_m, apart = place_m[step], place_m[step + 1], 0
    from_mps, to_mps = speed_mps[step], speed_mps[step + 1]
    for r in range(len(at_m)):  # most places lie in one step, and this loop vectorises
        short_m = at_m[r] - reach_m[r]
        v2 = _v2_in_step(from_m, min(to_m, reach_m[r]), from_mps[r], to_mps[r], at_m[r])
        out[r] = -_V2_PER_METRE_SHORT * short_m if short_m > 1e-3 else v2
        apart += (at_m[r] <= from_m) | (at_m[r] > to_m)
    for r in range(len(at_m) if apart else 0):
        if at_m[r] - reach_m[r] <= 1e-3 and not from_m < at_m[r] <= to_m:
            step = _step_at(place_m, first, at_m[r], step)
            end_m = min(place_m[step + 1], reach_m[r])
            out[r] = _v2_in_step(place_m[step], end_m, speed_mps[step, r], speed_mps[step + 1, r], at_m[r])
    return out


@compiled
def arrival_time_s(
    place_m: Floats, speed_mps: Singles, time_s: Singles, reach_m: Singles, first: int, at_m: Floats
) -> Floats:
    """When each replica gets to its own place `at_m`, or stops short of it."""
    out = np.empty(len(at_m))
    step = first
    for r in range(len(at_m)):
        goal_m = max(min(at_m[r], reach_m[r]), place_m[first])
        step = _step_at(place_m, first, goal_m, step)
        end_m, start_mps = min(place_m[step + 1], reach_m[r]), speed_mps[step, r]
        v2 = _v2_in_step(place_m[step], end_m, start_mps, speed_mps[step + 1, r], goal_m)
        out[r] = time_s[step, r] + 2 * (goal_m - place_m[step]) / max(start_mps + np.sqrt(v2), 1e-6)
    return out


@compiled
def catch_up_mps(speed_mps: Singles, time_s: Singles, first: int, ahead_mps: Singles, ahead_s: Singles) -> Singles:
    """How hard each replica runs into a cut that is still rolling, or 0 if it never does.

    Row k of `ahead_mps` and `ahead_s` is that cut as its tail passes the front of ours at node `first + k`;
    speed 0 there means that it has come to rest before.
    """
    count = speed_mps.shape[1]
    out = np.zeros(count, np.float32)
    for k in range(len(ahead_mps)):
        ours, our_time, theirs, their_time = speed_mps[first + k], time_s[first + k], ahead_mps[k], ahead_s[k]
        for r in range(count):
            met = theirs[r] > 0 and our_time[r] < their_time[r] and out[r] <= 0
            out[r] = max(ours[r] - theirs[r], np.float32(0)) if met else out[r]
    return out


@compiled
def ranked(values: Floats, rank: int) -> float:
    """The value that only `rank` others exceed."""
    worst = np.full(rank + 1, -1e30)  # the greatest so far, least first
    for value in values:
        if value > worst[0]:
            at = 0
            while at < rank and worst[at + 1] < value:
                worst[at] = worst[at + 1]
                at += 1
            worst[at] = value
    return float(worst[0])


@compiled
def tally(
    speed_mps: Singles,
    reach_m: Singles,
    entry_nodes: Indices,
    highest_entries_mps: Floats,
    coupling_v2: Floats,
    limits_mps: tuple[float, float],
    contact_m: Floats,
    safe_m: Floats,
) -> Floats:
    """Shares of replicas over the worst entry limit, over each coupling limit, and stalled; and the mean window."""
    out = np.zeros(5)
    for index in range(len(entry_nodes)):
        speeds, over = speed_mps[entry_nodes[index]], 0
        for r in range(len(speeds)):
            over += speeds[r] > highest_entries_mps[index]
        out[0] = max(out[0], over)
    too_fast, severe, stalled, windows_m = 0, 0, 0, 0.0
    for r in range(len(reach_m)):
        too_fast += coupling_v2[r] > limits_mps[0] ** 2
        severe += coupling_v2[r] > limits_mps[1] ** 2
        stalled += reach_m[r] < safe_m[r] - 1e-3
        windows_m += max(contact_m[r] - reach_m[r], 0.0)
    out[1], out[2], out[3], out[4] = too_fast, severe, stalled, windows_m
    return out / len(reach_m)


@compiled
def survey(
    speed_mps: Singles,
    time_s: Singles,
    nodes: Indices,
    passages: Indices,
    targets_mps: Floats,
    errors_mps: Singles,
    within_mps: float,
) -> Floats:
    """Laid end to end: mean and σ of speed, then of time, at the nodes; σ of the time since entering each position
    but the last; and the share of replicas that leave each position within `within_mps` of their target.
    """
    count, positions = len(nodes), len(passages)
    out = np.empty((3 + positions) * count + positions)
    zero = np.zeros(speed_mps.shape[1], np.float32)
    out[: 2 * count] = moments(speed_mps, nodes, zero).ravel()
    out[2 * count : 4 * count] = moments(time_s, nodes, zero).ravel()
    for p in range(positions):
        if p < positions - 1:
            out[(4 + p) * count : (5 + p) * count] = moments(time_s, nodes, time_s[passages[p, 0]])[1]
        exits, errors, hits = speed_mps[passages[p, 1]], errors_mps[p], 0
        for r in range(len(exits)):
            hits += abs(exits[r] - errors[r] - targets_mps[p]) < within_mps
        out[(3 + positions) * count + p] = hits / len(exits)
    return out


@compiled
def passing(
    place_m: Floats, speed_mps: Singles, time_s: Singles, rest_m: Floats, at_m: Floats, shift_s: float
) -> Singles:
    """Speed, and time plus `shift_s`, of each replica at each of `at_m`. Speed 0 where it does not pass there."""
    out = np.empty((2, len(at_m), len(rest_m)), np.float32)
    step = 0
    for index in range(len(at_m)):
        step = _step_at(place_m, 0, at_m[index], step)
        along = np.float32((at_m[index] - place_m[step]) / (place_m[step + 1] - place_m[step]))
        goal_m = at_m[index] if at_m[index] >= place_m[0] else 1e9
        speeds, times = out[0, index], out[1, index]
        v0, v1, t0, t1 = speed_mps[step], speed_mps[step + 1], time_s[step], time_s[step + 1]
        for r in range(len(rest_m)):
            speed = v0[r] + along * (v1[r] - v0[r])
            speeds[r] = speed if goal_m < rest_m[r] else np.float32(0)
        for r in range(len(rest_m)):
            times[r] = t0[r] + along * (t1[r] - t0[r]) + np.float32(shift_s)
    return out


@compiled
def speed_at_time_mps(speed_mps: Singles, time_s: Singles, first: int, last: int, at_s: float) -> Singles:
    """Each replica's speed at one moment; before node `first` or after `last`, its speed there."""
    out = np.empty(speed_mps.shape[1], np.float32)
    for r in range(len(out)):
        step = first
        while step < last - 1 and time_s[step + 1, r] < at_s:
            step += 1
        along = min(max((at_s - time_s[step, r]) / max(time_s[step + 1, r] - time_s[step, r], 1e-6), 0.0), 1.0)
        out[r] = speed_mps[step, r] + along * (speed_mps[step + 1, r] - speed_mps[step, r])
    return out
