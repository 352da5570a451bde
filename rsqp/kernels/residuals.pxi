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
