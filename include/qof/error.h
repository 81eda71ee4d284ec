/* How libqof reports a failure. */
#ifndef QOF_ERROR_H
#define QOF_ERROR_H

/* The values never change. Later releases may add to them, so treat one that you do not know as a failure. */
typedef enum qof_code {
    QOF_OK = 0,
    QOF_MALFORMED = 1,   /* the input does not follow its format */
    QOF_UNSUPPORTED = 2, /* the input has a version that this release does not know */
    QOF_UNPROVEN = 3,    /* a hash or a signature does not hold */
    QOF_TOO_LARGE = 4,   /* the input is over a stated limit */
    QOF_SYSTEM = 5,      /* the operating system refused */
    QOF_DAMAGED = 6,     /* stored data is not what was written; not from <qof/verify.h> */
    QOF_PRUNED = 7,      /* what was asked for is no longer kept; not from <qof/verify.h> */
    /* Never returned. It fixes the type's size, and keeps later values within its range in C++. */
    QOF_CODE_MAX = 0x7FFFFFFF
} qof_code;

/* Owned by the caller. A function that takes one returns false or NULL when it fails, and fills it in. */
typedef struct qof_error {
    qof_code code;
    char message[512]; /* one line for people that names the cause; its wording may change */
} qof_error;

#endif
