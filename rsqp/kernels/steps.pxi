def scaled_step(start, end, variables):
    n = length(start)
    a, b, units = vector(start, n), vector(end, n), vector(variables, n)
    if not (a and b and units):
        return twin("scaled_step")(start, end, variables)
    cdef double* out
    result = new_vector(n, &out)
    for j in range(n):
        out[j] = (b[j] - a[j]) / units[j]
    return locked(result)


def slope_change(gradient, jacobian, new_gradient, new_jacobian, rows):
    m, n = length(rows), length(gradient)
    g, new_g, y = vector(gradient, n), vector(new_gradient, n), vector(rows, m)
    a, new_a = dense(jacobian, m, n), dense(new_jacobian, m, n)
    if not (g and new_g and y and a.data and new_a.data):
        return twin("slope_change")(gradient, jacobian, new_gradient, new_jacobian, rows)
    cdef double[LONGEST] before
    cdef double* out
    result = new_vector(n, &out)
    multiply(transposed(a), y, before)
    multiply(transposed(new_a), y, out)
    for j in range(n):
        out[j] = (new_g[j] + out[j]) - (g[j] + before[j])
    return locked(result)


def relative_move(step, variables, x, lengths, double near_zero):
    n = length(step)
    d, units, here, sizes = vector(step, n), vector(variables, n), vector(x, n), vector(lengths, n)
    if not (d and units and here and sizes):
        return twin("relative_move")(step, variables, x, lengths, near_zero)
    cdef double top = 0
    for j in range(n):
        value = larger(fabs(here[j]), smaller(sizes[j], fabs(here[j]) + near_zero * sizes[j]))
        top = larger(top, fabs(d[j] * units[j] / value))
    return top


def largest_missed(noise, units, excess):
    m = length(noise)
    a, b, missed = vector(noise, m), vector(units, m), vector(excess, m)
    if not (a and b and missed):
        return twin("largest_missed")(noise, units, excess)
    cdef double top = 0
    for i in range(m):
        top = larger(top, fabs(a[i] * b[i] * (missed[i] != 0)))
    return top


def updated_curvature(
    old, step, change, variables, lengths,
    double bend, double fading, double changing, double least_faith,
):
    n = length(old)
    before, s, y = vector(old, n), vector(step, n), vector(change, n)
    units, sizes = vector(variables, n), vector(lengths, n)
    if not (before and s and y and units and sizes):
        return twin("updated_curvature")(
            old, step, change, variables, lengths, bend, fading, changing, least_faith
        )
    cdef double way = 0
    for j in range(n):
        way = larger(way, fabs(s[j] * units[j] / sizes[j]))
    cdef double faith = larger(exp(-changing * way), least_faith)
    cdef double* out
    result = new_vector(n, &out)
    for j in range(n):
        out[j] = larger(square(y[j] / units[j]) / bend, fading * before[j]) * faith
    return locked(result)


def trapezoid_errors(step, change, earlier, later):
    m, n = length(change), length(step)
    d, rise, a, b = vector(step, n), vector(change, m), dense(earlier, m, n), dense(later, m, n)
    if not (d and rise and a.data and b.data):
        return twin("trapezoid_errors")(step, change, earlier, later)
    cdef double* miss
    cdef double* terms
    cdef double* leeway
    cdef double predicted
    result = new_vector(m, &miss), new_vector(m, &terms), new_vector(m, &leeway)
    for i in range(m):
        predicted = terms[i] = leeway[i] = 0
        for j in range(n):
            term = (at(a, i, j) + at(b, i, j)) / 2 * d[j]
            predicted += term
            terms[i] += fabs(term)
            leeway[i] += fabs((at(b, i, j) - at(a, i, j)) * d[j])
        miss[i] = fabs(rise[i] - predicted)
    return result


def agreement(miss, terms, leeway, noise, among, double agrees, double wrong):
    m = length(miss)
    off, sums, bends, blur = vector(miss, m), vector(terms, m), vector(leeway, m), vector(noise, m)
    counts = mask(among, m)
    if not (off and sums and bends and blur and counts):
        return twin("agreement")(miss, terms, leeway, noise, among, agrees, wrong)
    cdef bint misses = False, all_clear = True, first_clear = False, first = True, clear
    for i in range(m):
        if counts[i]:
            allowed = agrees * sums[i] + blur[i]
            misses |= off[i] > allowed
            clear = blur[i] < wrong * sums[i]
            all_clear &= clear or sums[i] == 0
            first_clear |= first and clear
            first = False
    if not misses:
        return 1 if all_clear or first_clear else 0
    for i in range(m):
        if counts[i] and off[i] > bends[i] + (agrees * sums[i] + blur[i]):
            return -1
    return 0


def unmoved(among, step, lengths, double share):
    n = length(step)
    counts, d, sizes = mask(among, n), vector(step, n), vector(lengths, n)
    if not (counts and d and sizes):
        return twin("unmoved")(among, step, lengths, share)
    cdef double top = 0
    for j in range(n):
        top = larger(top, fabs(d[j] / sizes[j]))
    cdef Flag* out
    result = new_mask(n, &out)
    for j in range(n):
        out[j] = counts[j] != 0 and fabs(d[j]) / sizes[j] <= share * top
    return result


def unpressed(x, origin, lower, upper, forces, gradient, double firmly):
    n = length(x)
    here, start, low, high = vector(x, n), vector(origin, n), vector(lower, n), vector(upper, n)
    z, g = vector(forces, n), vector(gradient, n)
    if not (here and start and low and high and z and g):
        return twin("unpressed")(x, origin, lower, upper, forces, gradient, firmly)
    cdef Flag* out
    result = new_mask(n, &out)
    for j in range(n):
        out[j] = low[j] < high[j] and not (fabs(z[j]) > firmly * fabs(g[j]) and here[j] != start[j])
    return result


def closest_travels(x, origin, units, among):
    n = length(x)
    here, start, scales, counts = vector(x, n), vector(origin, n), vector(units, n), mask(among, n)
    if not (here and start and scales and counts):
        return twin("closest_travels")(x, origin, units, among)
    cdef double[LONGEST] travel
    cdef Index count = 0
    cdef double gap = INFINITY
    for j in range(n):
        if counts[j]:
            travel[count] = fabs((here[j] - start[j]) / scales[j])
            gap = smaller(gap, travel[count])
            for k in range(count):
                gap = smaller(gap, fabs(travel[count] - travel[k]))
            count += 1
    return gap, largest_of(travel, count)


def free_to_move(force, step_lower, step_upper, double near, double least):
    n = length(force)
    z, down, up = vector(force, n), vector(step_lower, n), vector(step_upper, n)
    if not (z and down and up):
        return twin("free_to_move")(force, step_lower, step_upper, near, least)
    cdef Flag* free
    cdef Flag* on_bound
    result = new_mask(n, &free), new_mask(n, &on_bound)
    for j in range(n):
        on_bound[j] = down[j] > -near or up[j] < near
        free[j] = not (on_bound[j] and fabs(z[j]) > least) and down[j] < up[j]
    return result


def count_binding(rows, bounds, step_lower, step_upper):
    m, n = length(rows), length(bounds)
    y, z, down, up = vector(rows, m), vector(bounds, n), vector(step_lower, n), vector(step_upper, n)
    if not (y and z and down and up):
        return twin("count_binding")(rows, bounds, step_lower, step_upper)
    cdef Index count = 0
    for i in range(m):
        count += y[i] != 0
    for j in range(n):
        count += z[j] != 0 and (down[j] == 0 or up[j] == 0)
    return count
