def absolute_sum(v):
    cdef Index n = length(v)
    cdef const double* entries = vector(v, n)
    if not entries:
        return twin("absolute_sum")(v)
    cdef double total = 0
    for i in range(n):
        total += fabs(entries[i])
    return total


def square_sum(v):
    cdef Index n = length(v)
    cdef const double* entries = vector(v, n)
    return inner_of(entries, entries, n) if entries else twin("square_sum")(v)
