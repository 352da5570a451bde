from libc.math cimport NAN, exp, expm1, fmax, fmin, log, log1p

cdef double TINY = 1e-8, SMALL = 0.1  # as in laws.py

cdef struct Rules:
    double near_zero, margin, fits, settled, inertia, least_power, most_power
    double good, matrix_lost, law_lost, fading, farthest, blind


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


cdef double pole_of(Rules* r, double size, double position, double lower, double upper) noexcept:
    cdef bint below = -lower <= upper
    cdef double bound = position + (lower if below else upper)
    if isfinite(bound) and fabs(bound) > r.near_zero * size:
        return bound + (-r.margin if below else r.margin) * fabs(bound)
    return 0


cdef double fitted_power(
    Rules* r, double seen, double old, double back, double on, double missed
) noexcept:
    """``missed`` is the old power's misfit."""
    cdef double effect, before, power = old
    for k in range(<int>r.fits):
        effect, before = on * log_mean_slope(power * on) - back * log_mean_slope(power * back), power
        if k:
            missed = misfit(seen, power, back, on)
        power += (effect * missed - r.inertia * (power - old)) / (effect * effect + r.inertia)
        power = r.least_power if power < r.least_power else r.most_power if power > r.most_power else power
        if not fabs((power - before) * effect) > r.settled:
            break
    return power


cdef double aim_of(Rules* r, double linear, double power, double on) noexcept:
    cdef double bent = power * linear, root = fmax(r.blind, -on) if linear > 0 else -INFINITY
    if bent > -1:
        root = linear if fabs(bent) < TINY else log1p(bent) / power
    return fmin(fmax(root, -r.farthest), r.farthest)


def followed_laws(history, position, change, predicted, slopes, step_lower, step_upper, rules):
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
            history, position, change, predicted, slopes, step_lower, step_upper, rules
        )
    cdef double first, last, power, evidence, size, pole, back, seen, missed, rate, aim, mean
    cdef double rival, shared = 0, best = -INFINITY
    cdef Rules r
    (r.near_zero, r.margin, r.fits, r.settled, r.inertia, r.least_power, r.most_power,
     r.good, r.matrix_lost, r.law_lost, r.fading, r.farthest, r.blind) = rules
    cdef double[LONGEST] on, distance
    cdef double* new
    cdef double* out
    result, curvature = new_matrix(5, n, &new), new_vector(n, &out)
    for j in range(n):
        first, last, power, evidence = at(old, 0, j), at(old, 1, j), at(old, 3, j), at(old, 4, j)
        if x[j] != last:
            size = fmax(fmax(fabs(first), fabs(last)), fabs(x[j]))
            pole = pole_of(&r, size, x[j], lower[j], upper[j])
            distance[j], missed = x[j] - pole, r.law_lost
            if y[j] * (x[j] - last) > 0:
                back = quiet_log((first - pole) / (last - pole))
                on[j] = quiet_log(distance[j] / (last - pole))
                seen = quiet_log(-(y[j] * back) / (at(old, 2, j) * on[j]))
                if isfinite(seen):
                    missed = misfit(seen, power, back, on[j])
                    power = fitted_power(&r, seen, power, back, on[j], missed)
                    missed = fmin(fabs(missed), r.law_lost)
            evidence *= r.fading
            rival = fabs(quiet_log(push[j] / y[j]))
            evidence += log((fmin(rival, r.matrix_lost) + r.good) / (missed + r.good))
            shared, moves = shared + evidence, moves + 1
        new[j], new[n + j], new[2 * n + j] = last, x[j], y[j]
        new[3 * n + j], new[4 * n + j] = power, evidence
    for j in range(n):
        out[j], power = 0, new[3 * n + j]
        if y[j] * (x[j] - new[j]) > 0:
            rate = y[j] / (on[j] * exp(log_mean(-power * on[j])))
            aim = aim_of(&r, -g[j] / rate, power, on[j])
            mean = rate / distance[j] * exp(log_mean(power * aim) - log_mean(aim))
            out[j] = mean if 0 < mean < INFINITY else 0
            if out[j] > 0 and not new[4 * n + j] <= best and best == best:
                best = new[4 * n + j]
    return locked(result), curvature, shared / moves if moves else 0.0, best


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
