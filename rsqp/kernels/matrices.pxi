cdef inline Dense transposed(Dense a) noexcept:
    return Dense(a.data, a.columns, a.rows, a.column_stride, a.row_stride)


cdef void multiply(Dense a, const double* v, double* out) noexcept:
    """out = a @ v. Going by columns lets the rows' sums proceed side by side."""
    for i in range(a.rows):
        out[i] = 0
    for j in range(a.columns):
        for i in range(a.rows):
            out[i] += at(a, i, j) * v[j]


cdef void multiply_sizes(Dense a, const double* v, double* out) noexcept:
    """out = abs(a) @ abs(v)."""
    for i in range(a.rows):
        out[i] = 0
    for j in range(a.columns):
        for i in range(a.rows):
            out[i] += fabs(at(a, i, j) * v[j])


def all_finite(v):
    cdef Index n = length(v)
    cdef const double* entries = vector(v, n)
    if not entries:
        return twin("all_finite")(v)
    for i in range(n):
        if not isfinite(entries[i]):
            return False
    return True


def all_finite_entries(matrix):
    a = dense(matrix, side(matrix, 0), side(matrix, 1))
    if not a.data:
        return twin("all_finite_entries")(matrix)
    for i in range(a.rows):
        for j in range(a.columns):
            if not isfinite(at(a, i, j)):
                return False
    return True


def product(matrix, v):
    cdef Index m = side(matrix, 0), n = length(v)
    cdef Dense a = dense(matrix, m, n)
    cdef const double* entries = vector(v, n)
    if not (a.data and entries):
        return twin("product")(matrix, v)
    cdef double* out
    result = new_vector(m, &out)
    multiply(a, entries, out)
    return result


def scaled(matrix, rows, columns):
    cdef Index m = length(rows), n = length(columns)
    cdef Dense a = dense(matrix, m, n)
    cdef const double* left = vector(rows, m)
    cdef const double* right = vector(columns, n)
    if not (a.data and left and right):
        return twin("scaled")(matrix, rows, columns)
    cdef double* out
    result = new_matrix(m, n, &out)
    for i in range(m):
        for j in range(n):
            out[i * n + j] = at(a, i, j) * left[i] * right[j]
    return result


def row_sizes(matrix, columns=None):
    cdef Index m = side(matrix, 0), n = side(matrix, 1)
    cdef Dense a = dense(matrix, m, n)
    cdef const double* factors = vector(columns, n)
    if not (a.data and (factors or columns is None)):
        return twin("row_sizes")(matrix, columns)
    cdef double[LONGEST] row
    cdef double* out
    result = new_vector(m, &out)
    for i in range(m):
        for j in range(n):
            row[j] = at(a, i, j) * factors[j] if factors else at(a, i, j)
        out[i] = largest_of(row, n)
    return result


def topped(row, matrix):
    m, n = side(matrix, 0), length(row)
    top, a = vector(row, n), dense(matrix, m, n)
    if not (top and a.data):
        return twin("topped")(row, matrix)
    cdef double* out
    result = new_matrix(m + 1, n, &out)
    for j in range(n):
        out[j] = top[j]
        for i in range(m):
            out[(i + 1) * n + j] = at(a, i, j)
    return result


def diagonal_range(matrix):
    cdef Index n = side(matrix, 0)
    cdef Dense a = dense(matrix, n, n)
    if not (a.data and n):
        return twin("diagonal_range")(matrix)
    cdef double least = INFINITY, most = -INFINITY
    for i in range(n):
        least, most = smaller(least, at(a, i, i)), larger(most, at(a, i, i))
    return least, most
