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
