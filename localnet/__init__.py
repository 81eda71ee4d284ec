"""Networks of qofd and CometBFT on loopback, for localnet/run, the tests and the benchmarks.

network.Network is the place to start. Only the standard library is used.
"""
