/* Carries bags to their receivers. Receivers share a step's messages and copy them on reading. */
#include "kernel/kernel.h"

/* Appends the transferred messages. */
static int transfer_bag(Kernel *kernel, void *transfer, uint32_t first, uint32_t count)
{
    for (uint32_t i = 0; i < count; i++) {
        Message result;
        if (kernel->host.transfer(kernel, transfer, kernel->messages.items[first + i], &result) < 0)
            return kernel_fail(kernel, FAULT_HOST, NULL, 0);
        if (kernel_add_message(kernel, result) < 0)
            return -1;
    }
    return 0;
}

int kernel_route(Kernel *kernel, const Route *routes, size_t route_count, uint32_t first)
{
    size_t deliveries = kernel->deliveries.count + route_count;
    if (UNLIKELY(deliveries >= NO_DELIVERY || kernel->messages.count >= UINT32_MAX ||
                 VECTOR_RESERVE(kernel->deliveries, deliveries) < 0))
        return kernel_fail(kernel, FAULT_NO_MEMORY, NULL, 0);

    uint32_t count = (uint32_t)kernel->messages.count - first;
    for (const Route *route = routes; route < routes + route_count; route++) {
        Delivery delivery = {route->inlet, first, count, NO_DELIVERY};
        if (UNLIKELY(route->transfer)) {
            delivery.first = (uint32_t)kernel->messages.count;
            if (transfer_bag(kernel, route->transfer, first, count) < 0)
                return -1;
        }
        kernel_deliver(kernel, route->target, delivery);
    }
    return 0;
}

void kernel_clear_step(Kernel *kernel)
{
    for (size_t i = 0; i < kernel->marked.count; i++)
        kernel_unmark(kernel->marked.items[i]);
    kernel->marked.count = kernel->deliveries.count = 0;
    kernel->step_is_open = kernel->meter.is_running = false;
    while (UNLIKELY(kernel->retired_slots.count))
        kernel->free_slots.items[kernel->free_slots.count++] =
            kernel->retired_slots.items[--kernel->retired_slots.count];
    while (kernel->messages.count) {
        Message message = kernel->messages.items[--kernel->messages.count];
        if (message.type->release)
            message.type->release(message.word);
    }
}
