def scaled_derivatives(gradient, jacobian, double objective, rows, variables):
    cdef Index m = length(rows), n = length(variables)
    cdef const double* g = vector(gradient, n)
    cdef const double* units = vector(variables, n)
    if not (g and units and vector(rows, m) and dense(jacobian, m, n).data):
        return twin("scaled_derivatives")(gradient, jacobian, objective, rows, variables)
    cdef double* out
    result = new_vector(n, &out)
    for j in range(n):
        out[j] = g[j] * (units[j] * objective)
    return locked(result), read_only(scaled(jacobian, rows, variables))


def scaled_room(x, lower, upper, variables):
    cdef Index n = length(x)
    cdef const double* here = vector(x, n)
    cdef const double* low = vector(lower, n)
    cdef const double* high = vector(upper, n)
    cdef const double* units = vector(variables, n)
    if not (here and low and high and units):
        return twin("scaled_room")(x, lower, upper, variables)
    cdef double* down
    cdef double* up
    step_lower, step_upper = new_vector(n, &down), new_vector(n, &up)
    for j in range(n):
        down[j] = (low[j] - here[j]) / units[j]
        up[j] = (high[j] - here[j]) / units[j]
    return locked(step_lower), locked(step_upper)


def lagrangian_gradient(gradient, jacobian, multipliers):
    cdef Index m = length(multipliers), n = length(gradient)
    cdef const double* g = vector(gradient, n)
    cdef const double* y = vector(multipliers, m)
    cdef Dense a = dense(jacobian, m, n)
    if not (g and y and a.data):
        return twin("lagrangian_gradient")(gradient, jacobian, multipliers)
    cdef double* out
    result = new_vector(n, &out)
    multiply(transposed(a), y, out)
    for j in range(n):
        out[j] += g[j]
    return result


def trial_point(x, step, variables, lower, upper, step_lower, step_upper, bint land, keep_off):
    cdef double gap = 0 if keep_off is None else keep_off
    cdef Index n = length(x)
    cdef const double* here = vector(x, n)
    cdef const double* d = vector(step, n)
    cdef const double* units = vector(variables, n)
    cdef const double* low = vector(lower, n)
    cdef const double* high = vector(upper, n)
    cdef const double* down = vector(step_lower, n)
    cdef const double* up = vector(step_upper, n)
    if not (here and d and units and low and high and down and up):
        return twin("trial_point")(
            x, step, variables, lower, upper, step_lower, step_upper, land, keep_off
        )
    cdef double* out
    result = new_vector(n, &out)
    for j in range(n):
        out[j] = here[j] + d[j] * units[j]
        if land and d[j] <= down[j]:
            out[j] = -INFINITY
        if land and d[j] >= up[j]:
            out[j] = INFINITY
        out[j] = between(out[j], low[j], high[j])
        if keep_off is not None:
            if out[j] == low[j] or out[j] == high[j] or (-down[j] if d[j] < 0 else up[j]) < gap:
                out[j] = here[j]
    return result
