"""The search for the allocation with the lowest risk (chapter 6).

An allocation has a row for each stratum. Its two columns count treated and control participants
or, when their ratio is fixed, its one column counts blocks in that ratio.

A search takes an `objective` to minimise, a `feasible` set and the guardrails. The default one, in
`searches`, solves the `fractional` problem, rounds the answer, and improves it by whole `moves`.
Under a budget it then tries the `knapsack` trades that those moves cannot reach. Every choice
among equally good moves goes through `ties`.
"""
