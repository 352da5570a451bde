# The only way from a Python object to its memory. `vector`, `mask` and `dense` give a null pointer
# for anything that a kernel must not read, and the kernel then calls its twin.

cimport numpy as cnp
from libc.math cimport INFINITY, copysign, exp, exp2, fabs, fmin, isfinite, isnan, log2, pow, rint, sqrt

cnp.import_array()

# Beyond these sizes NumPy's vector instructions and BLAS win back what their calls cost.
cdef enum:
    LONGEST = 256  # entries of a vector, and so the length of a scratch array
    MOST_ENTRIES = 2048  # of a matrix
    MOST_PRODUCTS = 16384  # in work that grows with the cube of the size

ctypedef cnp.npy_intp Index
ctypedef cnp.npy_bool Flag

cdef struct Dense:  # a matrix with any strides, which count bytes
    const char* data
    Index rows, columns, row_stride, column_stride


cdef object twin(str name):
    return TWINS[name]


cdef bint holds_doubles(object array, int dimensions) noexcept:
    return (
        cnp.PyArray_CheckExact(array)
        and cnp.PyArray_NDIM(<cnp.ndarray>array) == dimensions
        and cnp.PyArray_TYPE(<cnp.ndarray>array) == cnp.NPY_DOUBLE
        and cnp.PyArray_ISBEHAVED_RO(<cnp.ndarray>array)  # aligned, in the machine's byte order
    )


cdef Index length(object array) noexcept:
    """The length of a vector, or -1, which matches no array."""
    return cnp.PyArray_DIM(<cnp.ndarray>array, 0) if holds_doubles(array, 1) else -1


cdef Index side(object array, int axis) noexcept:
    """The number of rows (axis 0) or columns (axis 1) of a matrix, or -1."""
    return cnp.PyArray_DIM(<cnp.ndarray>array, axis) if holds_doubles(array, 2) else -1


cdef const double* vector(object array, Index size) noexcept:
    """The entries of a short, contiguous vector of exactly this size, or NULL."""
    if 0 <= size <= LONGEST and length(array) == size:
        if cnp.PyArray_IS_C_CONTIGUOUS(<cnp.ndarray>array):
            return <const double*>cnp.PyArray_DATA(<cnp.ndarray>array)
    return NULL


cdef Index mask_length(object array) noexcept:
    """The length of a vector of booleans, or -1."""
    if cnp.PyArray_CheckExact(array) and cnp.PyArray_NDIM(<cnp.ndarray>array) == 1:
        if cnp.PyArray_TYPE(<cnp.ndarray>array) == cnp.NPY_BOOL:
            return cnp.PyArray_DIM(<cnp.ndarray>array, 0)
    return -1


cdef const Flag* mask(object array, Index size) noexcept:
    """The entries of a short, contiguous vector of exactly so many booleans, or NULL."""
    if 0 <= size <= LONGEST and mask_length(array) == size:
        if cnp.PyArray_IS_C_CONTIGUOUS(<cnp.ndarray>array):
            return <const Flag*>cnp.PyArray_DATA(<cnp.ndarray>array)
    return NULL


cdef Dense dense(object array, Index rows, Index columns) noexcept:
    """A small matrix of exactly this shape, or one whose data is NULL."""
    cdef Dense found = Dense(NULL, 0, 0, 0, 0)
    if 0 <= rows <= LONGEST and 0 <= columns <= LONGEST and rows * columns <= MOST_ENTRIES:
        if side(array, 0) == rows and side(array, 1) == columns:
            found.data = <const char*>cnp.PyArray_DATA(<cnp.ndarray>array)
            found.rows, found.columns = rows, columns
            found.row_stride = cnp.PyArray_STRIDE(<cnp.ndarray>array, 0)
            found.column_stride = cnp.PyArray_STRIDE(<cnp.ndarray>array, 1)
    return found


cdef inline double at(Dense matrix, Index i, Index j) noexcept:
    return (<const double*>(matrix.data + i * matrix.row_stride + j * matrix.column_stride))[0]


cdef object new_vector(Index size, double** entries):
    """A new vector, which the caller fills through ``entries``."""
    array = cnp.PyArray_EMPTY(1, &size, cnp.NPY_DOUBLE, 0)
    entries[0] = <double*>cnp.PyArray_DATA(<cnp.ndarray>array)
    return array


cdef object new_mask(Index size, Flag** entries):
    """A new vector of booleans, which the caller fills through ``entries``."""
    array = cnp.PyArray_EMPTY(1, &size, cnp.NPY_BOOL, 0)
    entries[0] = <Flag*>cnp.PyArray_DATA(<cnp.ndarray>array)
    return array


cdef object new_matrix(Index rows, Index columns, double** entries):
    """A new matrix, which the caller fills through ``entries``, row after row."""
    cdef Index[2] shape = [rows, columns]
    array = cnp.PyArray_EMPTY(2, shape, cnp.NPY_DOUBLE, 0)
    entries[0] = <double*>cnp.PyArray_DATA(<cnp.ndarray>array)
    return array


cdef object locked(object array):
    """Make an array read-only. The caller knows that it is one."""
    cnp.PyArray_CLEARFLAGS(<cnp.ndarray>array, cnp.NPY_ARRAY_WRITEABLE)
    return array
