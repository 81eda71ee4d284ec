/* For LD_PRELOAD: fdatasync fails for as long as the file $FAIL_SYNC_IF exists. */
#include <errno.h>
#include <stdlib.h>
#include <sys/syscall.h>
#include <unistd.h>

/* NOLINTNEXTLINE(readability-inconsistent-declaration-parameter-name): libc's is a reserved one. */
__attribute__((visibility("default"))) int fdatasync(int fd) {
    const char *trigger = getenv("FAIL_SYNC_IF");
    if (!trigger || access(trigger, F_OK) != 0)
        return (int)syscall(SYS_fdatasync, fd);
    errno = EIO;
    return -1;
}
