/* For LD_PRELOAD: fdatasync and fsync fail for as long as the file $FAIL_SYNC_IF exists. */
#include <errno.h>
#include <stdlib.h>
#include <sys/syscall.h>
#include <unistd.h>

static int sync_or_fail(long call, int fd) {
    const char *trigger = getenv("FAIL_SYNC_IF");
    if (!trigger || access(trigger, F_OK) != 0)
        return (int)syscall(call, fd);
    errno = EIO;
    return -1;
}

/* NOLINTBEGIN(readability-inconsistent-declaration-parameter-name): libc's are reserved ones. */
__attribute__((visibility("default"))) int fdatasync(int fd) {
    return sync_or_fail(SYS_fdatasync, fd);
}

__attribute__((visibility("default"))) int fsync(int fd) {
    return sync_or_fail(SYS_fsync, fd);
}
/* NOLINTEND(readability-inconsistent-declaration-parameter-name) */
