def rounding_at(double precision, x, double objective, rows, gradient, jacobian):
    m, n = length(rows), length(x)
    here, c, g, a = vector(x, n), vector(rows, m), vector(gradient, n), dense(jacobian, m, n)
    if not (here and c and g and a.data):
        return twin("rounding_at")(precision, x, objective, rows, gradient, jacobian)
    cdef double* out
    result = new_vector(m, &out)
    multiply_sizes(a, here, out)
    for i in range(m):
        out[i] = precision * (fabs(c[i]) + out[i])
    return precision * (fabs(objective) + absolute_inner_of(g, here, n)), locked(result)


def grown_lengths(lengths, x, origin):
    n = length(x)
    sizes, here, start = vector(lengths, n), vector(x, n), vector(origin, n)
    if not (sizes and here and start):
        return twin("grown_lengths")(lengths, x, origin)
    cdef double* out
    result = new_vector(n, &out)
    for j in range(n):
        out[j] = larger(sizes[j], fabs(here[j] - start[j]))
    return result


def largest_bend(curvature, lengths):
    n = length(lengths)
    bends, sizes = vector(curvature, n), vector(lengths, n)
    if not (bends and sizes):
        return twin("largest_bend")(curvature, lengths)
    cdef double top = 0
    for j in range(n):
        top = larger(top, fabs(bends[j] * sizes[j] * sizes[j]))
    return top


def pressed_to_bounds(x, lower, upper, gradient, jacobian, excess):
    m, n = length(excess), length(x)
    here, low, high, g = vector(x, n), vector(lower, n), vector(upper, n), vector(gradient, n)
    off, a = vector(excess, m), dense(jacobian, m, n)
    if not (here and low and high and g and off and a.data):
        return twin("pressed_to_bounds")(x, lower, upper, gradient, jacobian, excess)
    cdef bint missed = largest_of(off, m) != 0
    cdef Flag* out
    result = new_mask(n, &out)
    for j in range(n):
        out[j] = here[j] == (low[j] if g[j] > 0 else high[j]) and g[j] != 0
        if out[j] and missed and low[j] != high[j]:
            for i in range(m):
                out[j] &= (off[i] != 0) * at(a, i, j) == 0
    return result


def gaps_to_limits(values, lower, upper, noise, double times, double widest):
    m = length(values)
    c, low, high, blur = vector(values, m), vector(lower, m), vector(upper, m), vector(noise, m)
    if not (c and low and high and blur):
        return twin("gaps_to_limits")(values, lower, upper, noise, times, widest)
    cdef double* out
    result = new_vector(m, &out)
    for i in range(m):
        gap = smaller(fabs(c[i] - low[i]), fabs(c[i] - high[i]))
        out[i] = gap if times * blur[i] < gap < widest else 0
    return result


def sizes_of_rows(slopes, gaps, excess, double least_gap, double of_gap, double flattest):
    m = length(slopes)
    rise, gap, off = vector(slopes, m), vector(gaps, m), vector(excess, m)
    if not (rise and gap and off):
        return twin("sizes_of_rows")(slopes, gaps, excess, least_gap, of_gap, flattest)
    cdef double* out
    result = new_vector(m, &out)
    for i in range(m):
        if rise[i] > 0:
            out[i] = larger(rise[i], of_gap * gap[i])
            if flattest * out[i] > rise[i] and off[i] != 0:
                out[i] = rise[i] / flattest
        else:
            out[i] = gap[i] * (gap[i] > least_gap)
    return result


def unless_fixed(lengths, lower, upper):
    n = length(lengths)
    sizes, low, high = vector(lengths, n), vector(lower, n), vector(upper, n)
    if not (sizes and low and high):
        return twin("unless_fixed")(lengths, lower, upper)
    cdef double* out
    result = new_vector(n, &out)
    for j in range(n):
        out[j] = sizes[j] * (low[j] < high[j])
    return result


def off_bounds(lengths, x, lower, upper):
    n = length(lengths)
    sizes, here, low, high = vector(lengths, n), vector(x, n), vector(lower, n), vector(upper, n)
    if not (sizes and here and low and high):
        return twin("off_bounds")(lengths, x, lower, upper)
    cdef double* out
    result = new_vector(n, &out)
    for j in range(n):
        out[j] = sizes[j] * (low[j] < here[j] < high[j])
    return result


def sizes_or_one(sizes, floors, double nothing):
    m = length(sizes)
    entries, least = vector(sizes, m), vector(floors, m)
    if not (entries and least):
        return twin("sizes_or_one")(sizes, floors, nothing)
    cdef double* out
    result = new_vector(m, &out)
    for i in range(m):
        size = larger(entries[i], least[i])
        out[i] = size if size > nothing else 1
    return locked(result)


def largest_fixed(x, lower, upper):
    n = length(x)
    here, low, high = vector(x, n), vector(lower, n), vector(upper, n)
    if not (here and low and high):
        return twin("largest_fixed")(x, lower, upper)
    cdef double top = -1
    for j in range(n):
        if low[j] == high[j]:
            top = larger(top, fabs(here[j]))
    return None if top < 0 else top
