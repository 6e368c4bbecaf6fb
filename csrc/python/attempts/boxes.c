/* Between numbers as objects and as machine words. */
#include "python/attempts/services.h"

#if PY_VERSION_HEX < 0x030B0000
#include <longintrepr.h>
#endif

enum { LARGEST_SHARED = 256, RECENT_CHANGES = 8 };
static const int64_t LARGEST_EXACT = (int64_t)1 << 53, DIGIT = (int64_t)1 << PyLong_SHIFT;

/* An int is a word that tells its sign and length, and then its digits. */
typedef struct {
    PyObject ob_base;
    Py_ssize_t mark;
    digit digits[2];
} ShortInt;

#if PY_VERSION_HEX >= 0x030C0000
enum { ONE_DIGIT = 1 << _PyLong_NON_SIZE_BITS };
#else
enum { ONE_DIGIT = 1 };
#endif

_Static_assert(sizeof(digit) == sizeof(uint32_t), "machine code reads a digit as 32 bits");

Py_ssize_t one_digit_mark(void)
{
    return ONE_DIGIT;
}

int64_t long_value(PyObject *object)
{
    if (!PyLong_CheckExact(object))
        return INT64_MIN;
    const ShortInt *number = (ShortInt *)object;
    if (number->mark == ONE_DIGIT)
        return number->digits[0];
    if (number->mark == (Py_ssize_t)2 * ONE_DIGIT)
        return number->digits[0] + number->digits[1] * DIGIT;
    int overflow;
    int64_t value = PyLong_AsLongLongAndOverflow(object, &overflow);
    return overflow ? INT64_MIN : value;
}

double exact_double(PyObject *object)
{
    if (PyFloat_CheckExact(object))
        return PyFloat_AS_DOUBLE(object);
    int64_t value = long_value(object);
    return value >= -LARGEST_EXACT && value <= LARGEST_EXACT ? (double)value : NAN;
}

double advance_value(PyObject *object)
{
    if (PyFloat_Check(object) || PyBool_Check(object) || is_numpy(object, "int64"))
        return PyFloat_AsDouble(object);
    return exact_double(object);
}

PyObject *box_int(Attempt *attempt, int64_t value, PyObject *box)
{
    return box ? box : keep(attempt, PyLong_FromLongLong(value));
}

PyObject *box_float(Attempt *attempt, double value, PyObject *box)
{
    return box ? box : keep(attempt, PyFloat_FromDouble(value));
}

static int restore_float(const Attempt *attempt, const Mutation *change)
{
    ((PyFloatObject *)change->subject)->ob_fval = change->where.real;
    return 0;
}

static inline void write_digits(ShortInt *number, int64_t value)
{
    number->digits[0] = (digit)(value % DIGIT);
    if (value >= DIGIT)
        number->digits[1] = (digit)(value / DIGIT);
}

static int restore_int(const Attempt *attempt, const Mutation *change)
{
    write_digits((ShortInt *)change->subject, change->where.integer);
    return 0;
}

static inline bool note_bits(Attempt *attempt, Mutation change, int64_t pinned)
{
    for (int64_t i = 0; i < pinned; i++)
        if (attempt->arguments[i] == change.subject)
            return false;
    /* A sum that grows in a loop is noted once. */
    size_t count = attempt->changes.count;
    for (size_t i = 1; UNLIKELY(count > RECENT_CHANGES) && i <= RECENT_CHANGES; i++)
        if (attempt->changes.items[count - i].subject == change.subject)
            return true;
    return VECTOR_PUSH(attempt->changes, change) == 0;
}

bool reuse_float(Attempt *attempt, PyObject *old, double value, int64_t pinned)
{
    if (Py_REFCNT(old) != 1 || !PyFloat_CheckExact(old) ||
        !note_bits(attempt, (Mutation){restore_float, old, NULL, {.real = PyFloat_AS_DOUBLE(old)}}, pinned))
        return false;
    ((PyFloatObject *)old)->ob_fval = value;
    return true;
}

bool reuse_int(Attempt *attempt, PyObject *old, int64_t value, int64_t pinned)
{
    if (Py_REFCNT(old) != 1 || !PyLong_CheckExact(old) || value <= LARGEST_SHARED || value >= DIGIT * DIGIT)
        return false;
    ShortInt *number = (ShortInt *)old;
    bool is_long = value >= DIGIT;
    if (number->mark != (is_long ? 2 * ONE_DIGIT : ONE_DIGIT))
        return false;
    int64_t before = number->digits[0] + (is_long ? number->digits[1] * DIGIT : 0);
    if (!note_bits(attempt, (Mutation){restore_int, old, NULL, {.integer = before}}, pinned))
        return false;
    write_digits(number, value);
    return true;
}
