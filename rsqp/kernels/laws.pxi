from libc.math cimport NAN, exp, expm1, fmax, fmin, log, log1p

# laws.py explains these.
cdef double NEAR_ZERO = 0.5, MARGIN = 1e-10, INERTIA = 0.01, LEAST_POWER = -8, MOST_POWER = 4
cdef double GOOD = 0.03, MATRIX_LOST = 1, LAW_LOST = 2, FADING = 0.7, CONVINCING = 2.0
cdef double FARTHEST = 50, BLIND = 2, TINY = 1e-8, SMALL = 0.1
cdef double SETTLED = 0.3
cdef int FITS = 3


cdef inline double quiet_log(double t) noexcept:
    """The logarithm, without the C library's slow report of a negative argument."""
    return log(t) if t >= 0 else NAN


cdef inline double log_mean(double t) noexcept:
    if fabs(t) < SMALL:
        return t / 2 + t * t / 24
    return fmax(t, 0) + log(-expm1(-fabs(t)) / fabs(t))


cdef inline double log_mean_slope(double t) noexcept:
    return 0.5 + t / 12 if fabs(t) < SMALL else -1 / expm1(-t) - 1 / t


cdef inline double misfit(double seen, double power, double back, double on) noexcept:
    return seen - log_mean(power * on) + log_mean(power * back)


cdef double pole_of(double size, double position, double lower, double upper) noexcept:
    cdef bint below = -lower <= upper
    cdef double bound = position + (lower if below else upper)
    if isfinite(bound) and fabs(bound) > NEAR_ZERO * size:
        return bound + (-MARGIN if below else MARGIN) * fabs(bound)
    return 0


cdef double fitted_power(double seen, double old, double back, double on, double missed) noexcept:
    """``missed`` is the old power's misfit."""
    cdef double effect, before, power = old
    for k in range(FITS):
        effect, before = on * log_mean_slope(power * on) - back * log_mean_slope(power * back), power
        if k:
            missed = misfit(seen, power, back, on)
        power += (effect * missed - INERTIA * (power - old)) / (effect * effect + INERTIA)
        power = LEAST_POWER if power < LEAST_POWER else MOST_POWER if power > MOST_POWER else power
        if not fabs((power - before) * effect) > SETTLED:
            break
    return power


cdef double aim_of(double linear, double power, double on) noexcept:
    cdef double bent = power * linear, root = fmax(BLIND, -on) if linear > 0 else -INFINITY
    if bent > -1:
        root = linear if fabs(bent) < TINY else log1p(bent) / power
    return fmin(fmax(root, -FARTHEST), FARTHEST)


def followed_laws(history, position, change, predicted, slopes, step_lower, step_upper):
    cdef Index n = length(position), moves = 0
    cdef Dense old = dense(history, 5, n)
    cdef const double* x = vector(position, n)
    cdef const double* y = vector(change, n)
    cdef const double* push = vector(predicted, n)
    cdef const double* g = vector(slopes, n)
    cdef const double* lower = vector(step_lower, n)
    cdef const double* upper = vector(step_upper, n)
    if not (old.data and x and y and push and g and lower and upper):
        return twin("followed_laws")(
            history, position, change, predicted, slopes, step_lower, step_upper
        )
    cdef double first, last, power, evidence, size, pole, back, seen, missed, rate, aim, mean
    cdef double rival, shared = 0
    cdef double[LONGEST] on, distance
    cdef double* new
    cdef double* out
    result, curvature = new_matrix(5, n, &new), new_vector(n, &out)
    for j in range(n):
        first, last, power, evidence = at(old, 0, j), at(old, 1, j), at(old, 3, j), at(old, 4, j)
        if x[j] != last:
            size = fmax(fmax(fabs(first), fabs(last)), fabs(x[j]))
            pole = pole_of(size, x[j], lower[j], upper[j])
            distance[j], missed = x[j] - pole, LAW_LOST
            if y[j] * (x[j] - last) > 0:
                back = quiet_log((first - pole) / (last - pole))
                on[j] = quiet_log(distance[j] / (last - pole))
                seen = quiet_log(-(y[j] * back) / (at(old, 2, j) * on[j]))
                if isfinite(seen):
                    missed = misfit(seen, power, back, on[j])
                    power = fitted_power(seen, power, back, on[j], missed)
                    missed = fmin(fabs(missed), LAW_LOST)
            evidence *= FADING
            rival = fabs(quiet_log(push[j] / y[j]))
            evidence += log((fmin(rival, MATRIX_LOST) + GOOD) / (missed + GOOD))
            shared, moves = shared + evidence, moves + 1
        new[j], new[n + j], new[2 * n + j] = last, x[j], y[j]
        new[3 * n + j], new[4 * n + j] = power, evidence
    for j in range(n):
        out[j], power = 0, new[3 * n + j]
        if y[j] * (x[j] - new[j]) > 0 and new[4 * n + j] + shared / moves > CONVINCING:
            rate = y[j] / (on[j] * exp(log_mean(-power * on[j])))
            aim = aim_of(-g[j] / rate, power, on[j])
            mean = rate / distance[j] * exp(log_mean(power * aim) - log_mean(aim))
            out[j] = mean if 0 < mean < INFINITY else 0
    return locked(result), curvature


def uncoupled(matrix, curvature):
    cdef Index n = length(curvature)
    cdef Dense a = dense(matrix, n, n)
    cdef const double* own = vector(curvature, n)
    if not (a.data and own):
        return twin("uncoupled")(matrix, curvature)
    cdef double* out
    result = new_matrix(n, n, &out)
    for i in range(n):
        for j in range(n):
            out[i * n + j] = (own[i] if i == j else 0) if own[i] > 0 or own[j] > 0 else at(a, i, j)
    return result
