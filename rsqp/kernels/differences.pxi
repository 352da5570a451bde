def largest_blur(double noise, row_noise, double size, row_sizes, among):
    m = length(row_noise)
    blurs, sizes, counts = vector(row_noise, m), vector(row_sizes, m), mask(among, m + 1)
    if not (blurs and sizes and counts):
        return twin("largest_blur")(noise, row_noise, size, row_sizes, among)
    cdef double top = 0
    for i in range(m):
        if counts[i + 1]:
            top = larger(top, fabs(blurs[i] / sizes[i]))
    return max(top, noise / size) if counts[0] else top


def representable(double share, lengths, x, double least):
    n = length(x)
    sizes, here = vector(lengths, n), vector(x, n)
    if not (sizes and here):
        return twin("representable")(share, lengths, x, least)
    cdef double* out
    result = new_vector(n, &out)
    for j in range(n):
        out[j] = larger(share * sizes[j], least * fabs(here[j]))
    return result


def towards_room(x, steps, lower, upper):
    n = length(x)
    here, d, low, high = vector(x, n), vector(steps, n), vector(lower, n), vector(upper, n)
    if not (here and d and low and high):
        return twin("towards_room")(x, steps, lower, upper)
    cdef bint blocked = False
    cdef double* out
    result = new_vector(n, &out)
    for j in range(n):
        out[j] = here[j] + d[j]
        if out[j] > high[j]:
            blocked = True
            if high[j] - here[j] < here[j] - low[j]:
                out[j] = here[j] - d[j]
    if blocked:
        for j in range(n):
            out[j] = between(out[j], low[j], high[j])
    return result


def forward_weights(x, target):
    n = length(x)
    here, there = vector(x, n), vector(target, n)
    if not (here and there):
        return twin("forward_weights")(x, target)
    cdef double* out
    result = new_vector(n, &out)
    for j in range(n):
        move = there[j] - here[j]
        out[j] = 1 / move if move != 0 else 0
    return result


def moved_singly(x, target):
    n = length(x)
    here, there = vector(x, n), vector(target, n)
    if not (here and there):
        return twin("moved_singly")(x, target)
    cdef double* out
    result = new_matrix(n, n, &out)
    for i in range(n):
        for j in range(n):
            out[i * n + j] = here[j]
        out[i * n + i] = there[i]
    return result


def joined_values(parts, x, Index size, checked):
    if not vector(x, length(x)):
        return twin("joined_values")(parts, x, size, checked)
    cdef Index start, stop
    cdef double* out
    result = new_vector(size, &out)
    for i in range(size):
        out[i] = 0
    for name, function, start, stop in parts:
        value = function(cnp.PyArray_NewCopy(<cnp.ndarray>x, cnp.NPY_CORDER))
        fits = 0 <= start <= stop <= size
        entries = vector(value, stop - start) if fits else <const double*>NULL
        if fits and stop - start == 1 and isinstance(value, float):
            out[start] = value
        elif entries:
            for i in range(stop - start):
                out[start + i] = entries[i]
        else:
            result[start:stop] = checked(value, name, stop - start, False)
    return result


def weighted_changes(values, base, weights):
    m, n = length(weights), length(base)
    a, start, factors = dense(values, m, n), vector(base, n), vector(weights, m)
    if not (a.data and start and factors):
        return twin("weighted_changes")(values, base, weights)
    cdef double* out
    result = new_matrix(m, n, &out)
    for i in range(m):
        for j in range(n):
            out[i * n + j] = (at(a, i, j) - start[j]) * factors[i]
    return result


def above_errors(step, change, double noise, units, differences):
    n = length(step)
    s, y, scales, h = vector(step, n), vector(change, n), vector(units, n), vector(differences, n)
    if not (s and y and scales and h):
        return twin("above_errors")(step, change, noise, units, differences)
    cdef double total = 0
    cdef double* out
    result = new_vector(n, &out)
    for j in range(n):
        error = noise * scales[j] / h[j]
        out[j] = y[j] * (fabs(y[j]) > error)
        total += fabs(s[j] * error)
    return result, total
