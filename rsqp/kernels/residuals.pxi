def relative_misses(excess, sizes, first_sizes, noise):
    m = length(excess)
    off, now, first = vector(excess, m), vector(sizes, m), vector(first_sizes, m)
    blur = vector(noise, m)
    if not (off and now and first and blur):
        return twin("relative_misses")(excess, sizes, first_sizes, noise)
    cdef double whole = 0, clear = 0
    for i in range(m):
        unit = smaller(larger(first[i], now[i]), 1)
        whole = larger(whole, fabs(off[i] / unit))
        clear = larger(clear, fabs(larger(fabs(off[i]) - blur[i], 0) / unit))
    return whole, clear


def capped_noise(noise, first_noise, double times, first_sizes, double share):
    m = length(noise)
    now, first, sizes = vector(noise, m), vector(first_noise, m), vector(first_sizes, m)
    if not (now and first and sizes):
        return twin("capped_noise")(noise, first_noise, times, first_sizes, share)
    cdef double* out
    result = new_vector(m, &out)
    for i in range(m):
        out[i] = smaller(now[i], times * first[i] + share * sizes[i])
    return result


def split_slopes(left, x, lower, upper, lengths, double on_bound):
    n = length(left)
    g, here, low, high = vector(left, n), vector(x, n), vector(lower, n), vector(upper, n)
    sizes = vector(lengths, n)
    if not (g and here and low and high and sizes):
        return twin("split_slopes")(left, x, lower, upper, lengths, on_bound)
    cdef double* slopes
    cdef double* forces
    cdef double* room
    cdef double held
    result = new_vector(n, &slopes), locked(new_vector(n, &forces)), new_vector(n, &room)
    for j in range(n):
        room[j] = here[j] - low[j] if g[j] > 0 else high[j] - here[j]
        held = room[j] <= on_bound * sizes[j]
        slopes[j], forces[j] = fabs(g[j]) * (1 - held), 0 - g[j] * held
    return result


def slope_terms(gradient, jacobian, multipliers, lengths, double most):
    m, n = length(multipliers), length(gradient)
    g, y, sizes = vector(gradient, n), vector(multipliers, m), vector(lengths, n)
    a = dense(jacobian, m, n)
    if not (g and y and sizes and a.data):
        return twin("slope_terms")(gradient, jacobian, multipliers, lengths, most)
    cdef double* out
    result = new_vector(n, &out)
    multiply_sizes(transposed(a), y, out)
    for j in range(n):
        out[j] = fabs(g[j]) + smaller(out[j], most / sizes[j])
    return result


def assumed_curvature(seen, lengths, double unit, double flattest):
    n = length(seen)
    shown, sizes = vector(seen, n), vector(lengths, n)
    if not (shown and sizes):
        return twin("assumed_curvature")(seen, lengths, unit, flattest)
    cdef double* assumed
    cdef double* least
    result = new_vector(n, &assumed), new_vector(n, &least)
    for j in range(n):
        implied = unit / square(sizes[j])
        least[j] = flattest * implied
        assumed[j] = larger(shown[j], least[j]) if shown[j] > 0 else implied
    return result


def stationarity(
    slopes, curvature, terms, room, reach,
    double promise, double unit, double valley, double hidden, double blurred,
):
    n = length(slopes)
    g, bends, sums = vector(slopes, n), vector(curvature, n), vector(terms, n)
    free, way = vector(room, n), vector(reach, n)
    if not (g and bends and sums and free and way):
        return twin("stationarity")(
            slopes, curvature, terms, room, reach, promise, unit, valley, hidden, blurred
        )
    cdef double* out
    result = new_vector(n, &out)
    for j in range(n):
        fall = larger(g[j] * smaller(g[j] / bends[j], free[j]), promise)
        by_fall = sqrt(larger(fall - hidden, 0) / unit)
        by_reach = larger(g[j] * way[j] - blurred, 0) / (valley * unit)
        out[j] = fmin(g[j] / sums[j], larger(by_fall, by_reach) * (g[j] > 0))
    return result


def slackness(multipliers, values, lower, upper, noise, double times):
    m = length(multipliers)
    y, c, low, high = vector(multipliers, m), vector(values, m), vector(lower, m), vector(upper, m)
    blur = vector(noise, m)
    if not (y and c and low and high and blur):
        return twin("slackness")(multipliers, values, lower, upper, noise, times)
    cdef double top = 0, gap
    for i in range(m):
        gap = fabs((high[i] if y[i] > 0 else low[i]) - c[i]) if y[i] != 0 else 0
        top = larger(top, fabs(y[i] * larger(gap - times * blur[i], 0)))
    return top


def shares_of_terms(double share, terms, curvature, moves):
    n = length(terms)
    sums, bends, way = vector(terms, n), vector(curvature, n), vector(moves, n)
    if not (sums and bends and way):
        return twin("shares_of_terms")(share, terms, curvature, moves)
    cdef double* out
    result = new_vector(n, &out)
    for j in range(n):
        out[j] = share * (sums[j] + bends[j] * fabs(way[j]))
    return result


def unseen_slopes(slopes, errors, room, seen, least):
    n = length(slopes)
    g, off, free = vector(slopes, n), vector(errors, n), vector(room, n)
    shown, floor = vector(seen, n), vector(least, n)
    if not (g and off and free and shown and floor):
        return twin("unseen_slopes")(slopes, errors, room, seen, least)
    cdef double* out
    result = new_vector(n, &out)
    for j in range(n):
        out[j] = g[j] + off[j] if shown[j] <= floor[j] and free[j] > 0 else 0
    return result


def one_sided(multipliers, lower, upper):
    m = length(multipliers)
    y, low, high = vector(multipliers, m), vector(lower, m), vector(upper, m)
    if not (y and low and high):
        return twin("one_sided")(multipliers, lower, upper)
    cdef Index equalities = 0, lowers = 0, uppers = 0
    for i in range(m):
        if low[i] == high[i]:
            equalities += 1
        else:
            lowers += low[i] > -INFINITY
            uppers += high[i] < INFINITY
    cdef double* equal
    cdef double* at_lower
    result = new_vector(equalities, &equal), new_vector(lowers + uppers, &at_lower)
    cdef double* at_upper = at_lower + lowers
    for i in range(m):
        if low[i] == high[i]:
            equal[0] = 0 - y[i]
            equal += 1
            continue
        if low[i] > -INFINITY:
            at_lower[0] = larger(0, -y[i])
            at_lower += 1
        if high[i] < INFINITY:
            at_upper[0] = larger(0, y[i])
            at_upper += 1
    return result
