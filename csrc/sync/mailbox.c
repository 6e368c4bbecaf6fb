#define _POSIX_C_SOURCE 200809L // NOLINT(bugprone-reserved-identifier): asks for nanosleep
#include "sync/mailbox.h"

#include <sched.h>
#include <time.h>

/* Mail is cheap, so short turns pay: they keep rollbacks short and promises fresh. */
enum { WORK_IN_A_TURN = 48 };
static const double SECONDS_IN_A_TURN = 1e-4;

/* A rank that waits longer than this has no core of its own, or a partner with long transitions. */
static const double SECONDS_OF_YIELDING = 2e-3;
static const struct timespec NAP = {.tv_nsec = 50000};

Mailbox *mailboxes_new(int count)
{
    Mailbox *mailboxes = aligned_alloc(UNSHARED_SPAN, (size_t)count * sizeof *mailboxes);
    for (int i = 0; mailboxes && i < count; i++)
        mailboxes[i] = (Mailbox){.lock = PTHREAD_MUTEX_INITIALIZER};
    return mailboxes;
}

void mailboxes_free(Mailbox *mailboxes, int count)
{
    for (int i = 0; mailboxes && i < count; i++) {
        pthread_mutex_destroy(&mailboxes[i].lock);
        VECTOR_FREE(mailboxes[i].incoming);
        VECTOR_FREE(mailboxes[i].taken);
    }
    free(mailboxes);
}

int mailbox_post(Mailbox *mailbox, const char *bytes, size_t size)
{
    pthread_mutex_lock(&mailbox->lock);
    int status = bytes_append(&mailbox->incoming, bytes, size);
    atomic_store_explicit(&mailbox->has_mail, mailbox->incoming.count > 0, memory_order_relaxed);
    pthread_mutex_unlock(&mailbox->lock);
    return status;
}

/* The flag only says when to take the lock, which is what orders the memory. */
static inline bool has_mail(Mailbox *mailbox)
{
    return atomic_load_explicit(&mailbox->has_mail, memory_order_relaxed);
}

bool mailbox_take(Mailbox *mailbox)
{
    if (!has_mail(mailbox))
        return false;
    ByteVector spare = mailbox->taken;
    spare.count = 0;
    pthread_mutex_lock(&mailbox->lock);
    mailbox->taken = mailbox->incoming;
    mailbox->incoming = spare;
    atomic_store_explicit(&mailbox->has_mail, false, memory_order_relaxed);
    pthread_mutex_unlock(&mailbox->lock);
    return true;
}

static void await_mail(Mailbox *mailbox, double deadline)
{
    double began = monotonic_seconds(), now = began;
    while (!has_mail(mailbox) && now < deadline) {
        if (now < began + SECONDS_OF_YIELDING)
            sched_yield();
        else
            nanosleep(&NAP, NULL);
        now = monotonic_seconds();
    }
}

SyncTurn mailbox_serve(Mailbox *mailbox, Sync *sync, double seconds)
{
    double deadline = monotonic_seconds() + seconds;
    SyncTurn turn;
    do {
        turn = sync_advance(sync, WORK_IN_A_TURN, SECONDS_IN_A_TURN);
        if (turn == SYNC_IDLE)
            await_mail(mailbox, deadline);
    } while ((turn == SYNC_IDLE || turn == SYNC_BUSY) && monotonic_seconds() < deadline);
    return turn;
}
