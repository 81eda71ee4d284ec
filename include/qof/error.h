/* How libqof reports a failure. */
#ifndef QOF_ERROR_H
#define QOF_ERROR_H

/* The values never change. Later releases may add to them. */
typedef enum qof_code {
    QOF_OK = 0,
    QOF_MALFORMED = 1,   /* the input does not follow its format */
    QOF_UNSUPPORTED = 2, /* the input has a version that this release does not know */
    QOF_UNPROVEN = 3,    /* a hash or a signature does not hold */
    QOF_TOO_LARGE = 4,   /* the input is over a stated limit */
    QOF_SYSTEM = 5,      /* the operating system refused */
    QOF_DAMAGED = 6,     /* stored data is not what was written */
    QOF_PRUNED = 7,      /* what was asked for is no longer kept */
} qof_code;

/* Owned by the caller. A function that takes one returns false or NULL when it fails, and fills it in. */
typedef struct qof_error {
    qof_code code;
    char message[512]; /* one line that names the cause */
} qof_error;

#endif
