# The compiled form of arrays.py, which says what these names do.

cimport c_math as math
cimport cython
from cpython.buffer cimport PyObject_GetBuffer, PyBuffer_Release, PyBUF_SIMPLE
from libc.stdlib cimport free

import numpy

ctypedef Py_ssize_t Int
ctypedef bint Bool
ctypedef void Void
ctypedef const Py_ssize_t ConstInt
ctypedef const double ConstFloat

cdef extern from "arrays.h" nogil:
    cppclass Floats:
        double *start
        Int size
        double& operator[](Int)
    cppclass Ints:
        long long& operator[](Int)
    cppclass LocalFloats(Floats):
        pass
    cppclass LocalInts(Ints):
        pass

    int guard() except -1
    LocalFloats floats "LocalFloats"(Int)
    LocalInts ints "LocalInts"(Int)
    Int len "length"(Floats)
    Int len "length"(Ints)
    Floats part(Floats, Int)
    Floats part(Floats, Int, Int)
    Ints part(Ints, Int)
    Ints part(Ints, Int, Int)
    void fill(Floats, double)
    void fill(Ints, Int)
    void assign(Floats, Floats)
    void assign(Ints, Ints)
    Floats resized(Floats, Int)
    Ints resized(Ints, Int)
    void subtract_twice(Floats, double, double, double, double, double, double)
    double abs "fabs"(double)
    Int whole(double)

cdef dict layouts = {}  # by class and field: its offset, and its type or the name of that
cdef dict elements = {"Floats": numpy.dtype(numpy.float64), "Ints": numpy.dtype(numpy.int64)}


@cython.no_gc
cdef class Record:
    """Cython cannot show Floats and Ints to Python, so fields are reached by their offsets."""

    cdef dict layout, held

    def __init__(self, **values):
        if type(self) not in layouts:
            layouts[type(self)] = layout_of(self)
        self.layout, self.held = layouts[type(self)], {}
        for name, (_, kind) in self.layout.items():
            if isinstance(kind, type) and name not in values:
                setattr(self, name, kind())
        for name, value in values.items():
            setattr(self, name, value)

    cdef char *_address(self, str name) except NULL:
        if self.layout is None or name not in self.layout:
            raise AttributeError(name)
        return <char *><void *>self + <Int>self.layout[name][0]

    def __setattr__(self, name, value):
        cdef char *place = self._address(name)
        cdef Py_buffer view
        kind = self.layout[name][1]
        if kind == "Int":
            (<Int *>place)[0] = value
        elif kind == "float":
            (<double *>place)[0] = value
        elif kind == "Bool":
            (<Bool *>place)[0] = value
        elif kind in elements:
            array = numpy.ascontiguousarray(value, elements[kind])
            PyObject_GetBuffer(array, &view, PyBUF_SIMPLE)
            if name not in self.held:
                free((<Floats *>place).start)
            (<Floats *>place).start, (<Floats *>place).size = <double *>view.buf, view.len // 8
            PyBuffer_Release(&view)
            self.held[name] = array
        elif isinstance(value, kind):
            link(self, name, value)
            self.held[name] = value
        else:
            raise TypeError(f"{name} must be a {kind.__name__}")

    def __getattr__(self, name):
        cdef char *place = self._address(name)
        if name in self.held:
            return self.held[name]
        kind = self.layout[name][1]
        if kind == "Int":
            return (<Int *>place)[0]
        if kind == "float":
            return (<double *>place)[0]
        if kind == "Bool":
            return (<Bool *>place)[0]
        stored = (<char *>(<Floats *>place).start)[: 8 * (<Floats *>place).size]
        return numpy.frombuffer(stored, elements[kind])  # a copy of what compiled code has grown

    def __dealloc__(self):
        if self.layout is not None:
            for name, (_, kind) in self.layout.items():
                if (kind == "Floats" or kind == "Ints") and name not in self.held:
                    free((<Floats *>self._address(name)).start)
