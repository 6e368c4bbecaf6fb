/* The Schema type, and the messages of compiled models. */
#include "python/compiled/schema.h"

#include "python/compiled/compiled.h"

int message_box(size_t size, const void *words, Word *word)
{
    Word *block = word->pointer = malloc((1 + size) * sizeof(Word));
    if (!block)
        return -1;
    block->integer = (int64_t)size;
    memcpy(block + 1, words, size * sizeof(Word));
    return 0;
}

/* These run without the GIL too. */

static int copy_words(Kernel *kernel, Word *words, size_t count)
{
    return 0;
}

static int encode_words(Kernel *kernel, const Word *words, size_t count, ByteVector *bytes)
{
    return bytes_append(bytes, words, count * sizeof(Word)) < 0 ? native_no_memory() : 0;
}

static int decode_words(Kernel *kernel, const char *bytes, size_t size, Word *words, size_t count)
{
    memcpy(words, bytes, count * sizeof(Word) < size ? count * sizeof(Word) : size);
    return 0;
}

static void release_block(Word word)
{
    free(word.pointer);
}

static int abandon_blocks(Word *words, size_t count)
{
    while (count)
        release_block(words[--count]);
    return native_no_memory();
}

static int copy_blocks(Kernel *kernel, Word *words, size_t count)
{
    for (size_t i = 0; i < count; i++) {
        const Word *block = words[i].pointer;
        if (message_box((size_t)block->integer, block + 1, &words[i]) < 0)
            return abandon_blocks(words, i);
    }
    return 0;
}

static int encode_blocks(Kernel *kernel, const Word *words, size_t count, ByteVector *bytes)
{
    for (size_t i = 0; i < count; i++) {
        const Word *block = words[i].pointer;
        if (encode_words(kernel, block + 1, (size_t)block->integer, bytes) < 0)
            return -1;
    }
    return 0;
}

static int decode_blocks(Kernel *kernel, const char *bytes, size_t size, Word *words, size_t count)
{
    for (size_t i = 0; i < count; i++)
        if (message_box(size / count / sizeof(Word), bytes + i * (size / count), &words[i]) < 0)
            return abandon_blocks(words, i);
    return 0;
}

void schema_release(const Schema *schema, Word *words)
{
    if (schema->form == FORM_SEQUENCE) {
        free(((Buffer *)words)->items);
        *(Buffer *)words = (Buffer){0};
    } else if (schema->form == FORM_OBJECT || schema->form == FORM_VIEW)
        for (Py_ssize_t i = 0; i < PyTuple_GET_SIZE(schema->parts); words += schema_part(schema, i++)->size)
            schema_release(schema_part(schema, i), words);
}

static bool is_consistent(const Schema *self)
{
    Py_ssize_t parts = PyTuple_GET_SIZE(self->parts);
    for (Py_ssize_t i = 0; i < parts; i++)
        if (!Py_IS_TYPE(PyTuple_GET_ITEM(self->parts, i), &SchemaType))
            return false;
    if (self->form >= FORM_RECORD && self->form <= FORM_VIEW)
        return parts == PyTuple_GET_SIZE(self->labels) && PyType_Check(self->cls);
    return parts == (self->form > FORM_ENUM) && (self->form != FORM_SEQUENCE || PyType_Check(self->cls));
}

static void measure(Schema *self)
{
    static const MessageType in_word = {copy_words, encode_words, decode_words, NULL, NULL};
    static const MessageType in_block = {copy_blocks, encode_blocks, decode_blocks, release_block, NULL};
    if (self->form == FORM_SEQUENCE)
        self->size = sizeof(Buffer) / sizeof(Word);
    else {
        self->size = self->form < FORM_RECORD;
        for (Py_ssize_t i = 0; self->form != FORM_PORT && i < PyTuple_GET_SIZE(self->parts); i++)
            self->size += schema_part(self, i)->size;
    }
    for (self->stride = 1; self->stride < self->size;)
        self->stride *= 2;
    self->message = self->size <= 1 ? in_word : in_block;
}

static PyObject *new(PyTypeObject *type, PyObject *args, PyObject *kwargs)
{
    static const char *const forms[] = {"int",  "float",  "bool",   "enum", "optional",
                                        "port", "record", "object", "view", "sequence"};
    const char *form;
    PyObject *name, *cls, *labels, *parts;
    if (!PyArg_ParseTuple(args, "sUOO!O!", &form, &name, &cls, &PyTuple_Type, &labels, &PyTuple_Type, &parts))
        return NULL;
    Schema *self = (Schema *)type->tp_alloc(type, 0);
    if (!self)
        return NULL;
    self->name = Py_NewRef(name);
    self->cls = Py_NewRef(cls);
    self->labels = Py_NewRef(labels);
    self->parts = Py_NewRef(parts);
    while (self->form < FORM_SEQUENCE && strcmp(forms[self->form], form) != 0)
        self->form++;
    if (strcmp(forms[self->form], form) != 0 || !is_consistent(self)) {
        Py_DECREF(self);
        return PyErr_Format(PyExc_ValueError, "these are not the parts of a schema of the form %s", form);
    }
    measure(self);
    return (PyObject *)self;
}

static void dealloc(PyObject *object)
{
    Schema *self = (Schema *)object;
    Py_DECREF(self->name);
    Py_DECREF(self->cls);
    Py_DECREF(self->labels);
    Py_DECREF(self->parts);
    Py_TYPE(self)->tp_free(self);
}

PyTypeObject SchemaType = {
    .ob_base = {PyObject_HEAD_INIT(NULL) 0},
    .tp_name = "pydevs._core.Schema",
    .tp_basicsize = sizeof(Schema),
    .tp_flags = Py_TPFLAGS_DEFAULT,
    .tp_new = new,
    .tp_dealloc = dealloc,
};
