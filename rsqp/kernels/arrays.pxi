cdef inline double larger(double a, double b) noexcept:
    """The maximum, which is NaN if either number is, as in NumPy."""
    return a if a >= b or isnan(a) else b


cdef inline double smaller(double a, double b) noexcept:
    return a if a <= b or isnan(a) else b


cdef inline double between(double value, double lower, double upper) noexcept:
    return smaller(larger(value, lower), upper)


cdef inline double square(double value) noexcept:
    return value * value


cdef double largest_of(const double* v, Index n) noexcept:
    cdef double top = 0
    for i in range(n):
        if isnan(v[i]):
            return v[i]
        top = max(top, fabs(v[i]))
    return top


cdef double inner_of(const double* a, const double* b, Index n) noexcept:
    cdef double total = 0
    for i in range(n):
        total += a[i] * b[i]
    return total


cdef double absolute_inner_of(const double* a, const double* b, Index n) noexcept:
    cdef double total = 0
    for i in range(n):
        total += fabs(a[i] * b[i])
    return total


def read_only(array):
    return locked(array) if cnp.PyArray_CheckExact(array) else twin("read_only")(array)


def largest(v):
    cdef Index n = length(v)
    cdef const double* entries = vector(v, n)
    return largest_of(entries, n) if entries else twin("largest")(v)


def any_nonzero(v):
    n = max(length(v), mask_length(v))
    entries, flags = vector(v, n), mask(v, n)
    if not (entries or flags):
        return twin("any_nonzero")(v)
    for i in range(n):
        if entries[i] != 0 if entries else flags[i] != 0:
            return True
    return False


def inner(a, b):
    cdef Index n = length(a)
    cdef const double* left = vector(a, n)
    cdef const double* right = vector(b, n)
    return inner_of(left, right, n) if left and right else twin("inner")(a, b)


def absolute_inner(a, b):
    n = length(a)
    left, right = vector(a, n), vector(b, n)
    return absolute_inner_of(left, right, n) if left and right else twin("absolute_inner")(a, b)


def times(a, b):
    n = length(a)
    left, right = vector(a, n), vector(b, n)
    if not (left and right):
        return twin("times")(a, b)
    cdef double* out
    result = new_vector(n, &out)
    for i in range(n):
        out[i] = left[i] * right[i]
    return locked(result)


def largest_product(a, b):
    n = length(a)
    left, right = vector(a, n), vector(b, n)
    if not (left and right):
        return twin("largest_product")(a, b)
    cdef double top = 0
    for i in range(n):
        top = larger(top, fabs(left[i] * right[i]))
    return top


def largest_ratio(a, b):
    n = length(a)
    left, right = vector(a, n), vector(b, n)
    if not (left and right):
        return twin("largest_ratio")(a, b)
    cdef double top = 0
    for i in range(n):
        top = larger(top, fabs(left[i] / right[i]))
    return top


def prepended(double first, rest):
    n = length(rest)
    tail = vector(rest, n)
    if not tail:
        return twin("prepended")(first, rest)
    cdef double* out
    result = new_vector(n + 1, &out)
    out[0] = first
    for i in range(n):
        out[i + 1] = tail[i]
    return result


def clip(v, lower, upper):
    cdef Index n = length(v)
    cdef const double* entries = vector(v, n)
    cdef const double* low = vector(lower, n)
    cdef const double* high = vector(upper, n)
    if not (entries and low and high):
        return twin("clip")(v, lower, upper)
    cdef double* out
    result = new_vector(n, &out)
    for i in range(n):
        out[i] = between(entries[i], low[i], high[i])
    return result


def excess(values, lower, upper):
    cdef Index n = length(values)
    cdef const double* entries = vector(values, n)
    cdef const double* low = vector(lower, n)
    cdef const double* high = vector(upper, n)
    if not (entries and low and high):
        return twin("excess")(values, lower, upper)
    cdef double* out
    result = new_vector(n, &out)
    for i in range(n):
        out[i] = entries[i] - between(entries[i], low[i], high[i])
    return result


def appended(first, second):
    cdef Index n = length(first), m = length(second)
    cdef const double* head = vector(first, n)
    cdef const double* tail = vector(second, m)
    if not (head and tail):
        return twin("appended")(first, second)
    cdef double* out
    result = new_vector(n + m, &out)
    for i in range(n):
        out[i] = head[i]
    for i in range(m):
        out[n + i] = tail[i]
    return result
