def column_weights(jacobian, floors, double shortest, double tiny):
    m, n = side(jacobian, 0), length(floors)
    a, least = dense(jacobian, m, n), vector(floors, n)
    if not (a.data and least):
        return twin("column_weights")(jacobian, floors, shortest, tiny)
    cdef double* out
    result = new_vector(n, &out)
    for j in range(n):
        out[j] = 0
        for i in range(m):
            out[j] += square(at(a, i, j))
        out[j] = sqrt(sqrt(out[j]))
    floor = shortest * largest_of(out, n) + tiny
    for j in range(n):
        out[j] = larger(larger(out[j], floor), least[j])
    return locked(result)


def in_play(excess, lower, upper, slope, step_lower, step_upper):
    m, n = length(excess), length(slope)
    off, low, high = vector(excess, m), vector(lower, m), vector(upper, m)
    g, down, up = vector(slope, n), vector(step_lower, n), vector(step_upper, n)
    if not (off and low and high and g and down and up):
        return twin("in_play")(excess, lower, upper, slope, step_lower, step_upper)
    cdef Flag* rows
    cdef Flag* free
    result = new_mask(m, &rows), new_mask(n, &free)
    for i in range(m):
        rows[i] = off[i] != 0 or low[i] == high[i]
    for j in range(n):
        free[j] = up[j] > 0 if g[j] < 0 else down[j] < 0
    return result


cdef Index count_of(const Flag* flags, Index n) noexcept:
    cdef Index total = 0
    for i in range(n):
        total += flags[i] != 0
    return total


def part_in_units(matrix, rows, columns, units):
    m, n = side(matrix, 0), length(units)
    a, kept, free, scales = dense(matrix, m, n), mask(rows, m), mask(columns, n), vector(units, n)
    if not (a.data and kept and free and scales):
        return twin("part_in_units")(matrix, rows, columns, units)
    cdef double* out
    result = new_matrix(count_of(kept, m), count_of(free, n), &out)
    for i in range(m):
        for j in range(n):
            if kept[i] and free[j]:
                out[0] = at(a, i, j) / scales[j]
                out += 1
    return result


cdef double damped_step_of(
    Dense vectors, const double* values, const double* pull, double damping, double* out
) noexcept:
    """Fills in the step, and returns its largest entry."""
    cdef double[LONGEST] shares
    for k in range(vectors.columns):
        shares[k] = -pull[k] / (values[k] + damping)
    multiply(vectors, shares, out)
    return largest_of(out, vectors.rows)


def damped_within(double radius, values, pull, vectors, double damping, int tries):
    n, m = side(vectors, 0), length(values)
    a, bends, forces = dense(vectors, n, m), vector(values, m), vector(pull, m)
    if not (a.data and bends and forces and tries > 0):
        return twin("damped_within")(radius, values, pull, vectors, damping, tries)
    cdef double* out
    result = new_vector(n, &out)
    if damped_step_of(a, bends, forces, damping, out) <= radius:
        return result, damping
    multiply_sizes(a, forces, out)
    cdef double enough = largest_of(out, n) / radius, least, ratio
    for _ in range(2):
        least, ratio = damping, enough / damping
        for k in range(1, tries + 1):
            enough = least * pow(ratio, <double>k / tries)
            if damped_step_of(a, bends, forces, enough, out) <= radius or k == tries:
                break
            damping = enough
    return result, enough


def changes_rows(change, values, lower, upper):
    m = length(values)
    d, c, low, high = vector(change, m), vector(values, m), vector(lower, m), vector(upper, m)
    if not (d and c and low and high):
        return twin("changes_rows")(change, values, lower, upper)
    for i in range(m):
        reached = c[i] + d[i]
        if not low[i] < high[i]:
            continue
        if c[i] > high[i]:
            if reached < high[i]:
                return True
        elif c[i] < low[i]:
            if reached > low[i]:
                return True
        elif reached < low[i] or reached > high[i]:
            return True
    return False


def secant_term(term, step, wanted, change, double tiny, double most):
    n = length(step)
    a, s, target, y = dense(term, n, n), vector(step, n), vector(wanted, n), vector(change, n)
    if not (a.data and s and target and y):
        return twin("secant_term")(term, step, wanted, change, tiny, most)
    cdef double[LONGEST] left, along
    multiply(transposed(a), s, left)
    bend, seen, rise = inner_of(left, s, n), inner_of(s, target, n), inner_of(y, s, n)
    cdef double keep = fabs(seen / bend) if fabs(bend) > fabs(seen) else 1, top = 0
    cdef double* out
    result = locked(new_matrix(n, n, &out))
    for i in range(n):
        for j in range(n):
            out[i * n + j] = at(a, i, j) * keep
    if not rise > tiny:
        return result
    for i in range(n):
        left[i], along[i] = target[i] - inner_of(out + i * n, s, n), y[i] / rise
    half = inner_of(left, s, n) / 2
    for i in range(n):
        left[i] -= half * along[i]
    if largest_of(left, n) * largest_of(along, n) + largest_of(out, n * n) < most:
        for i in range(n):
            for j in range(n):
                out[i * n + j] = out[i * n + j] + left[i] * along[j] + left[j] * along[i]
    return result
