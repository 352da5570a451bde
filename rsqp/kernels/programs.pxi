def within_box(lower, upper, box):
    cdef Index n = length(lower)
    cdef const double* low = vector(lower, n)
    cdef const double* high = vector(upper, n)
    if not (low and high and isinstance(box, float)):
        return twin("within_box")(lower, upper, box)
    cdef double half_width = box
    cdef double* down
    cdef double* up
    result = new_vector(n, &down), new_vector(n, &up)
    for j in range(n):
        down[j], up[j] = larger(low[j], -half_width), smaller(high[j], half_width)
    return result


def program_limits(step_lower, step_upper, lower, upper, values):
    cdef Index m = length(values), n = length(step_lower)
    cdef const double* down = vector(step_lower, n)
    cdef const double* up = vector(step_upper, n)
    cdef const double* low = vector(lower, m)
    cdef const double* high = vector(upper, m)
    cdef const double* c = vector(values, m)
    if not (down and up and low and high and c):
        return twin("program_limits")(step_lower, step_upper, lower, upper, values)
    cdef double* below
    cdef double* above
    result = new_vector(n + m, &below), new_vector(n + m, &above)
    for j in range(n):
        below[j], above[j] = down[j], up[j]
    for i in range(m):
        below[n + i], above[n + i] = low[i] - c[i], high[i] - c[i]
    return result


def daqp_form(hessian, gradient, matrix, lower, upper, double scale, int equality):
    cdef Index m = side(matrix, 0), n = length(gradient), total = length(lower)
    cdef Dense h = dense(hessian, n, n), a = dense(matrix, m, n)
    cdef const double* g = vector(gradient, n)
    cdef const double* low = vector(lower, total)
    cdef const double* high = vector(upper, total)
    if not (h.data and a.data and g and low and high):
        return twin("daqp_form")(hessian, gradient, matrix, lower, upper, scale, equality)
    cdef double* new_h
    cdef double* new_g
    cdef double* new_a
    codes = cnp.PyArray_EMPTY(1, &total, cnp.NPY_INT, 0)
    result = new_matrix(n, n, &new_h), new_vector(n, &new_g), new_matrix(m, n, &new_a), codes
    for i in range(n):
        new_g[i] = g[i] / scale
        for j in range(n):
            new_h[i * n + j] = at(h, i, j) / scale
    for i in range(m):
        for j in range(n):
            new_a[i * n + j] = at(a, i, j)
    cdef int* code = <int*>cnp.PyArray_DATA(<cnp.ndarray>codes)
    for i in range(total):
        code[i] = equality if low[i] == high[i] else 0
    return result


def daqp_answer(x, multipliers, lower, upper, double scale):
    cdef Index n = length(x), total = length(multipliers)
    cdef const double* point = vector(x, n)
    cdef const double* y = vector(multipliers, total)
    cdef const double* low = vector(lower, total)
    cdef const double* high = vector(upper, total)
    if not (point and y and low and high and n <= total):
        return twin("daqp_answer")(x, multipliers, lower, upper, scale)
    cdef double* out
    cdef double* forces
    result = new_vector(n, &out), new_vector(total, &forces)
    for i in range(total):
        forces[i] = y[i] * scale
    for j in range(n):
        out[j] = point[j] if forces[j] == 0 else INFINITY if forces[j] > 0 else -INFINITY
        out[j] = between(out[j], low[j], high[j])
    return result


def row_breach(x, rows, lower, upper):
    cdef Index m = length(rows), n = length(x)
    cdef const double* point = vector(x, n)
    cdef const double* c = vector(rows, m)
    cdef const double* low = vector(lower, n + m)
    cdef const double* high = vector(upper, n + m)
    if not (point and c and low and high):
        return twin("row_breach")(x, rows, lower, upper)
    cdef double breach = 0
    for i in range(m):
        breach = larger(breach, fabs(c[i] - between(c[i], low[n + i], high[n + i])))
    return breach, max(largest_of(point, n), largest_of(c, m))


def imbalance(hessian, gradient, matrix, x, bounds, rows):
    cdef Index m = length(rows), n = length(x)
    cdef Dense h = dense(hessian, n, n), a = dense(matrix, m, n)
    cdef const double* g = vector(gradient, n)
    cdef const double* point = vector(x, n)
    cdef const double* z = vector(bounds, n)
    cdef const double* y = vector(rows, m)
    if not (h.data and a.data and g and point and z and y):
        return twin("imbalance")(hessian, gradient, matrix, x, bounds, rows)
    cdef double[LONGEST] bend, left
    multiply(h, point, bend)
    multiply(transposed(a), y, left)
    for j in range(n):
        left[j] = g[j] + bend[j] + left[j] + z[j]
    return largest_of(left, n), largest_of(g, n) + largest_of(bend, n)


def on_bounds(multipliers, step, lower, upper, double tolerance):
    cdef Index n = length(multipliers)
    cdef const double* z = vector(multipliers, n)
    cdef const double* d = vector(step, n)
    cdef const double* low = vector(lower, n)
    cdef const double* high = vector(upper, n)
    if not (z and d and low and high):
        return twin("on_bounds")(multipliers, step, lower, upper, tolerance)
    cdef double* out
    result = new_vector(n, &out)
    for j in range(n):
        out[j] = z[j] * (d[j] >= high[j] - tolerance or d[j] <= low[j] + tolerance)
    return locked(result)
