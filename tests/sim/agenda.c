/* The tasks to come, in a binary heap. Those for one instant happen in the order in which they were booked.
 */
#include "tests/sim/sim.h"

typedef struct sim_appointment {
    qof_time at;
    uint64_t order;
    sim_task task;
} appointment;

static bool earlier(const appointment *a, const appointment *b) {
    return a->at != b->at ? a->at < b->at : a->order < b->order;
}

void sim_after(sim_world *world, qof_time delay, sim_task task) {
    sim_agenda *agenda = &world->agenda;
    if (agenda->count == agenda->capacity) {
        agenda->capacity = QOF_MAX(2 * agenda->capacity, 256);
        agenda->heap = qof_resize(agenda->heap, agenda->capacity, sizeof(appointment));
    }
    task.life = task.process ? task.process->life : 0;
    appointment added = {world->now + delay, agenda->booked++, task};
    size_t at = agenda->count++;
    for (; at && earlier(&added, &agenda->heap[(at - 1) / 2]); at = (at - 1) / 2)
        agenda->heap[at] = agenda->heap[(at - 1) / 2];
    agenda->heap[at] = added;
}

static appointment take_first(sim_agenda *agenda) {
    appointment *heap = agenda->heap;
    appointment first = heap[0];
    const appointment *last = &heap[--agenda->count];
    size_t at = 0;
    for (size_t child = 1; child < agenda->count; child = 2 * at + 1) {
        child += child + 1 < agenda->count && earlier(&heap[child + 1], &heap[child]);
        if (!earlier(&heap[child], last))
            break;
        heap[at] = heap[child];
        at = child;
    }
    heap[at] = *last;
    return first;
}

bool sim_next_task(sim_world *world, sim_task *task) {
    while (world->agenda.count) {
        appointment next = take_first(&world->agenda);
        const sim_process *process = next.task.process;
        if (process && process->life != next.task.life)
            continue;
        world->now = next.at;
        if (!process || process->paused_until <= world->now) {
            *task = next.task;
            return true;
        }
        sim_after(world, process->paused_until - world->now, next.task);
    }
    return false;
}
