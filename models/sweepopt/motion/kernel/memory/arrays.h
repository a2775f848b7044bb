// Arrays that know their length. Cython's memoryviews would serve, but a slice of one costs
// atomic operations and 200 bytes, and none can be allocated without the GIL.
//
// An error jumps straight back to guard(). C++ exceptions would need a C++ runtime, which zig
// takes minutes to build.
#include <Python.h>
#include <math.h>
#include <setjmp.h>
#include <stdlib.h>
#include <string.h>

#ifdef __GNUC__
#define OUT_OF_LINE __attribute__((noinline))
#define RARELY __attribute__((cold, noinline))
#else  // Microsoft's compiler
#define OUT_OF_LINE __declspec(noinline)
#define RARELY __declspec(noinline)
#endif

struct Block {  // leads the memory of a local array
    Block *previous, *next;
    size_t owners;
};

static thread_local struct {
    jmp_buf landing;
    Block *blocks;  // all that live, since a jump runs no destructor
    bool out_of_memory;
} this_thread;

[[noreturn]] RARELY static void fail(bool out_of_memory) {
    this_thread.out_of_memory = out_of_memory;
    longjmp(this_thread.landing, 1);
}

static int raise_failure() {
    while (Block *block = this_thread.blocks) {
        this_thread.blocks = block->next;
        free(block);
    }
    PyGILState_STATE state = PyGILState_Ensure();
    if (this_thread.out_of_memory)
        PyErr_SetString(PyExc_MemoryError, "the simulator ran out of memory");
    else
        PyErr_SetString(PyExc_IndexError, "an index in the kernel is out of bounds");
    PyGILState_Release(state);
    return -1;
}

#define guard() (setjmp(this_thread.landing) ? raise_failure() : 0)

static inline void require(bool holds) {
    if (CHECK_BOUNDS && !holds) fail(false);
}

template <class T> struct Span {
    T *start;
    Py_ssize_t size;
    T &operator[](Py_ssize_t k) const {
        require(0 <= k && k < size);
        return start[k];
    }
};

static inline size_t bytes_for(Py_ssize_t count) {
    if (count < 0 || count > PY_SSIZE_T_MAX / 16) fail(true);
    return 8 * count;
}

OUT_OF_LINE static Block *new_block(Py_ssize_t count) {
    Block *block = (Block *)malloc(sizeof(Block) + bytes_for(count));  // calloc is slow when small
    if (!block) fail(true);
    memset(block + 1, 0, 8 * count);
    *block = {nullptr, this_thread.blocks, 1};
    if (block->next) block->next->previous = block;
    return this_thread.blocks = block;
}

OUT_OF_LINE static void free_block(Block *block) {
    (block->previous ? block->previous->next : this_thread.blocks) = block->next;
    if (block->next) block->next->previous = block->previous;
    free(block);
}

template <class T> struct Local : Span<T> {
    Block *block = nullptr;
    Local() : Span<T>() {}
    explicit Local(Py_ssize_t count) : block(new_block(count)) {
        this->start = (T *)(block + 1);
        this->size = count;
    }
    Local(const Local &other) : Span<T>(other), block(other.block) {
        if (block) block->owners++;
    }
    Local(Local &&other) : Span<T>(other), block(other.block) { other.block = nullptr; }
    Local &operator=(Local other) {
        Block *old = block;
        Span<T>::operator=(other);
        block = other.block;
        other.block = old;
        return *this;
    }
    ~Local() {
        if (block && --block->owners == 0) free_block(block);
    }
};

typedef Span<double> Floats;
typedef Span<long long> Ints;
typedef Local<double> LocalFloats;
typedef Local<long long> LocalInts;

template <class T> static inline Py_ssize_t length(Span<T> array) { return array.size; }

template <class T> static inline Span<T> part(Span<T> array, Py_ssize_t begin, Py_ssize_t end) {
    require(0 <= begin && begin <= end && end <= array.size);
    return {array.start + begin, end - begin};
}

template <class T> static inline Span<T> part(Span<T> array, Py_ssize_t begin) {
    return part(array, begin, array.size);
}

template <class T, class V> static inline void fill(Span<T> array, V value) {
    for (Py_ssize_t k = 0; k < array.size; k++) array.start[k] = value;
}

template <class T> static inline void assign(Span<T> array, Span<T> values) {
    require(array.size == values.size);
    if (array.size > 0) memmove(array.start, values.start, sizeof(T) * array.size);
}

template <class T> static Span<T> resized(Span<T> array, Py_ssize_t count) {
    T *start = (T *)realloc(array.start, bytes_for(count) + 1);
    if (!start) fail(true);
    return {start, count};
}

static inline void subtract_twice(
    Floats w, double a0, double a1, double s, double b0, double b1, double t) {
    require(w.size >= 2);
#ifdef __GNUC__
    typedef double Two __attribute__((vector_size(16), aligned(8)));
    *(Two *)w.start -= Two{a0, a1} * s + Two{b0, b1} * t;
#else
    w.start[0] -= a0 * s + b0 * t;
    w.start[1] -= a1 * s + b1 * t;
#endif
}

// C leaves the conversion undefined for NaN and for large numbers.
static inline Py_ssize_t whole(double value) {
    if (fabs(value) < 4e18) return (Py_ssize_t)value;
    return ((value > 0) - (value < 0)) * (PY_SSIZE_T_MAX / 2);
}
