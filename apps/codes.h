/* The codes of the built-in apps' results. They are part of consensus, so the values never change. */
#ifndef APPS_CODES_H
#define APPS_CODES_H

typedef enum abci_app_code {
    ABCI_APP_MALFORMED = 2, /* as in CometBFT's kvstore */
    ABCI_APP_NO_HISTORY = 3,
    ABCI_DEX_SLIPPAGE = 10,
    ABCI_DEX_OUT_OF_RANGE = 11,
    ABCI_LEDGER_UNPROVEN = 20,
    ABCI_LEDGER_REPLAY = 21,
    ABCI_LEDGER_GAP = 22,
} abci_app_code;

#endif
