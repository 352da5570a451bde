cdef Dense factorable(object matrix, Index n) noexcept:
    """A square matrix that is small enough to factorise here, or one whose data is NULL."""
    cdef Dense a = dense(matrix, n, n)
    if a.data and not 0 < n * n * n <= MOST_PRODUCTS:
        a.data = NULL
    return a


cdef bint factorise(double* a, Index n) noexcept:
    """Turn the upper triangle into its Cholesky factor, and say whether a finite one exists."""
    for k in range(n):
        if not 0 < a[k * n + k] < INFINITY:
            return False
        a[k * n + k] = sqrt(a[k * n + k])
        for j in range(k + 1, n):
            a[k * n + j] /= a[k * n + k]
        for i in range(k + 1, n):
            for j in range(i, n):
                a[i * n + j] -= a[k * n + i] * a[k * n + j]
    return True


cdef void add_outer(Dense a, double weight, const double* v, double* out) noexcept:
    cdef Index n = a.rows
    cdef double root = sqrt(fabs(weight)), sign = copysign(1, weight)
    for i in range(n):
        for j in range(n):
            out[i * n + j] = at(a, i, j) + sign * (v[i] * root) * (v[j] * root)


def quadratic_form(matrix, v):
    cdef Index n = length(v)
    cdef Dense a = dense(matrix, n, n)
    cdef const double* entries = vector(v, n)
    if not (a.data and entries):
        return twin("quadratic_form")(matrix, v)
    cdef double[LONGEST] image
    multiply(a, entries, image)
    return inner_of(entries, image, n)


def shifted(matrix, double shift):
    cdef Index n = side(matrix, 0)
    cdef Dense a = dense(matrix, n, n)
    if not a.data:
        return twin("shifted")(matrix, shift)
    cdef double* out
    result = new_matrix(n, n, &out)
    for i in range(n):
        for j in range(n):
            out[i * n + j] = at(a, i, j)
        out[i * n + i] += shift
    return result


def is_definite(matrix):
    cdef Index n = side(matrix, 0)
    cdef Dense a = factorable(matrix, n)
    if not a.data:
        return twin("is_definite")(matrix)
    cdef double[MOST_ENTRIES] factor
    for i in range(n):
        for j in range(i, n):
            factor[i * n + j] = at(a, i, j)
    return factorise(factor, n)


def plus_outer(matrix, double weight, v):
    cdef Index n = length(v)
    cdef Dense a = dense(matrix, n, n)
    cdef const double* entries = vector(v, n)
    if not (a.data and entries and n):
        return twin("plus_outer")(matrix, weight, v)
    cdef double* out
    result = new_matrix(n, n, &out)
    add_outer(a, weight, entries, out)
    return result


def factored_update(matrix, double weight, v, double inflation, double shift):
    cdef Index n = length(v)
    cdef Dense a = factorable(matrix, n)
    cdef const double* entries = vector(v, n)
    if not (a.data and entries):
        return twin("factored_update")(matrix, weight, v, inflation, shift)
    cdef double* out
    cdef double* upper
    updated, factor = new_matrix(n, n, &out), new_matrix(n, n, &upper)
    add_outer(a, weight, entries, out)
    for i in range(n):
        out[i * n + i] *= 1 + inflation
        for j in range(n):
            upper[i * n + j] = out[i * n + j] if j >= i else 0
        out[i * n + i] += shift
    return (locked(updated), locked(factor)) if factorise(upper, n) else None


def inverse_form(factor, v):
    cdef Index n = length(v)
    cdef Dense r = dense(factor, n, n)
    cdef const double* entries = vector(v, n)
    if not (r.data and entries and n):
        return twin("inverse_form")(factor, v)
    cdef double[LONGEST] solved
    for j in range(n):
        solved[j] = entries[j]
    for i in range(n):
        if at(r, i, i) == 0:
            return INFINITY
        solved[i] /= at(r, i, i)
        for j in range(i + 1, n):
            solved[j] -= at(r, i, j) * solved[i]
    return inner_of(solved, solved, n)
