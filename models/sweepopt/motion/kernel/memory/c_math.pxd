# What the kernel uses of Python's math module, as the C library has it.

cdef extern from "math.h" nogil:
    const double inf "HUGE_VAL"
    const double nan "NAN"
    const double pi "M_PI"
    bint isfinite(double)
    double atan2(double, double)
    double copysign(double, double)
    double hypot(double, double)
    double acos(double)
    double acosh(double)
    double asin(double)
    double asinh(double)
    double atan(double)
    double atanh(double)
    double cos(double)
    double cosh(double)
    double exp(double)
    double log(double)
    double sin(double)
    double sinh(double)
    double sqrt(double)
    double tan(double)
    double tanh(double)
