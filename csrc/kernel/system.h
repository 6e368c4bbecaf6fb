/* All that differs between compilers and between operating systems. The other files are plain C11. */
#ifndef PYDEVS_SYSTEM_H
#define PYDEVS_SYSTEM_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

/* Compilers. PYDEVS_AS_MSVC lets Clang check MSVC's branch. */

#if defined(_MSC_VER) || defined(PYDEVS_AS_MSVC)

#ifndef _WIN64
#error "on Windows, pydevs needs a 64-bit Python"
#endif

#include <intrin.h>

#define LIKELY(condition) (!!(condition))
#define UNLIKELY(condition) (!!(condition))
#define ALWAYS_INLINE __forceinline
#define NEVER_INLINE __declspec(noinline)
#define STACK_POSITION() ((uintptr_t)_AddressOfReturnAddress())
#ifdef _M_X64
#define PREFETCH(address) _mm_prefetch((const char *)(address), _MM_HINT_T0)
#else
#define PREFETCH(address) __prefetch(address)
#endif
#define PREFETCH_TO_WRITE(address) PREFETCH(address)

static inline int lowest_bit(uint64_t bits)
{
    unsigned long index;
    _BitScanForward64(&index, bits);
    return (int)index;
}

static inline bool product_overflows(int64_t a, int64_t b, int64_t *product)
{
    *product = (int64_t)((uint64_t)a * (uint64_t)b);
    return __mulh(a, b) != *product >> 63;
}

/* MSVC's <stdatomic.h> is experimental. An aligned word is read and written whole on 64-bit processors. */
typedef volatile uint64_t SharedWord;
#define SHARED_LOAD(word) (*(word))
#define SHARED_STORE(word, value) ((void)(*(word) = (value)))

#else

#include <stdatomic.h>

#define LIKELY(condition) __builtin_expect(!!(condition), 1)
#define UNLIKELY(condition) __builtin_expect(!!(condition), 0)
#define ALWAYS_INLINE inline __attribute__((always_inline))
#define NEVER_INLINE __attribute__((noinline))
#define STACK_POSITION() ((uintptr_t)__builtin_frame_address(0))
#define PREFETCH(address) __builtin_prefetch(address)
#define PREFETCH_TO_WRITE(address) __builtin_prefetch(address, 1)

/* Some bit must be set. */
static ALWAYS_INLINE int lowest_bit(uint64_t bits)
{
    return __builtin_ctzll(bits);
}

static inline bool product_overflows(int64_t a, int64_t b, int64_t *product)
{
    return __builtin_mul_overflow(a, b, product);
}

/* A word that threads read and write without a lock. It puts no other memory in order. */
typedef _Atomic uint64_t SharedWord;
#define SHARED_LOAD(word) atomic_load_explicit(word, memory_order_relaxed)
#define SHARED_STORE(word, value) atomic_store_explicit(word, value, memory_order_relaxed)

#endif

/* Not every processor has an instruction for it. GCC knows this form, and uses one where it may. */
static ALWAYS_INLINE int count_bits(uint64_t bits)
{
    bits -= bits >> 1 & 0x5555555555555555;
    bits = (bits & 0x3333333333333333) + (bits >> 2 & 0x3333333333333333);
    return (int)(((bits + (bits >> 4)) & 0x0f0f0f0f0f0f0f0f) * 0x0101010101010101 >> 56);
}

/* The loader picks the variant of a function that the processor can run. */
#if defined(__x86_64__) && defined(__GLIBC__) && !defined(PYDEVS_NO_WIDE_VECTORS)
#define WIDE_WHERE_POSSIBLE __attribute__((target_clones("avx2", "default")))
#else
#define WIDE_WHERE_POSSIBLE
#endif

/* Operating systems. <windows.h> defines many everyday words, so only system.c includes it. */

#ifdef _WIN32
/* The bytes of stack that recursion may take. Python's threads have 2 MB there. */
enum { MOST_STACK = 1 << 20 };
typedef struct Lock {
    void *word;
} Lock;
#else
#include <pthread.h>
enum { MOST_STACK = 2 << 20 };
typedef pthread_mutex_t Lock;
#endif

void lock_init(Lock *lock);
void lock_fini(Lock *lock);
void lock_take(Lock *lock);
void lock_release(Lock *lock);

void thread_yield(void);
/* Sleeps for about 50 microseconds, or the shortest time that the system can. */
void thread_nap(void);

/* `size` is a multiple of `alignment`. NULL without memory. Only aligned_free may free it. */
void *aligned_new(size_t alignment, size_t size);
void aligned_free(void *memory);

/* Real time, for deadlines and measurements. */
double monotonic_seconds(void);

/* Real time in no known unit. The processor's counter costs a fraction of what the system's clock does. */
static inline uint64_t processor_ticks(void)
{
#if defined(_M_X64) && (defined(_MSC_VER) || defined(PYDEVS_AS_MSVC))
    return __rdtsc();
#elif defined(__x86_64__)
    return __builtin_ia32_rdtsc();
#else
    return (uint64_t)(monotonic_seconds() * 1e9);
#endif
}

#endif
